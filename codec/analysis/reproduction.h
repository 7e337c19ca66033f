// The tables and figures of the four papers in docs/papers.md, computed afresh.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "codec/analysis/degree_program.h"
#include "codec/analysis/paper_rows.h"

namespace ldpcfs::codec {

struct CurvePoint {
  double x = 0;
  double y = 0;
};

struct PaperCurve {
  std::string name;
  std::vector<CurvePoint> points;
  // A line that marks a value, rather than a series of results.
  bool guide = false;
};

struct PaperFigure {
  // Fit for a file name.
  std::string id;
  std::string title;
  std::string x_label;
  std::string y_label;
  std::vector<PaperCurve> curves;
};

struct Reproduction {
  std::vector<PaperTable> tables;
  std::vector<PaperFigure> figures;
};

// Cassuto's Figures 4 to 6, with `trials` decodings for each point of Figure 6.
Reproduction reproduce_cassuto(unsigned trials);

// Solves degree_program(goal).
using DegreeOptimiser = std::function<Degrees(const DegreeGoal& goal)>;

// Park's Table I and Figure 4.
Reproduction reproduce_park_degrees(const DegreeOptimiser& optimise);

// Park's Table III.
PaperTable reproduce_park_mttdl();
PaperTable reproduce_park_costs();

// Plank's quoted optima and Table 2. `thorough` adds the searches that take more than a second.
std::vector<PaperTable> plank_tables(bool thorough);

// Wang's Tables I to III, VI and VIII.
std::vector<PaperTable> wang_tables();

}  // namespace ldpcfs::codec
