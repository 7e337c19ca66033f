// The tables and figures of Cassuto and Shokrollahi, and of Park, Lee and Moon, computed afresh.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "codec/analysis/degree_program.h"
#include "codec/families/paper_rows.h"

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

// Figures 4 to 6, with `trials` decodings for each point of Figure 6.
Reproduction reproduce_cassuto(unsigned trials);

// Solves degree_program(goal).
using DegreeOptimiser = std::function<Degrees(const DegreeGoal& goal)>;

// Table I and Figure 4.
Reproduction reproduce_park_degrees(const DegreeOptimiser& optimise);

// Table III.
PaperTable reproduce_park_mttdl();
PaperTable reproduce_park_costs();

}  // namespace ldpcfs::codec
