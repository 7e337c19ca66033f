// `ldpcfs code reproduce`: the four papers' tables and figures, computed afresh.
#include <fmt/core.h>

#include <algorithm>
#include <filesystem>

#include "codec/analysis/reproduction.h"
#include "fs/base/error.h"
#include "tools/code/commands.h"
#include "tools/code/degree_solver.h"
#include "tools/output/json.h"
#include "tools/output/svg_chart.h"
#include "tools/output/table.h"

namespace ldpcfs::tools {
namespace {

codec::Reproduction reproduce_paper(const std::string& paper, bool thorough) {
  if (paper == "cassuto") {
    return codec::reproduce_cassuto(thorough ? 2000 : 200);
  }
  if (paper == "park") {
    codec::Reproduction park = codec::reproduce_park_degrees(optimise_degrees);
    park.tables.push_back(codec::reproduce_park_mttdl());
    park.tables.push_back(codec::reproduce_park_costs());
    return park;
  }
  return {paper == "plank" ? codec::plank_tables(thorough) : codec::wang_tables(), {}};
}

// Remarks are long, so they follow the table as numbered notes.
void print_paper_table(const codec::PaperTable& paper_table) {
  Table table({"", "printed", "ours", "note"});
  std::vector<std::string> notes;
  for (const codec::PaperRow& row : paper_table.rows) {
    std::string mark;
    if (!row.remark.empty()) {
      const auto index = std::find(notes.begin(), notes.end(), row.remark) - notes.begin();
      if (static_cast<std::size_t>(index) == notes.size()) {
        notes.push_back(row.remark);
      }
      mark = fmt::format("[{}]", index + 1);
    }
    table.add_row({row.label, row.printed.empty() ? "-" : row.printed, row.ours, mark});
  }
  fmt::print("{}\n{}", paint(paper_table.title, Colour::kBold), table.render("  "));
  for (std::size_t i = 0; i < notes.size(); ++i) {
    fmt::print("  [{}] {}\n", i + 1, notes[i]);
  }
  fmt::print("\n");
}

Json paper_table_json(const codec::PaperTable& table) {
  Json rows = Json::array();
  for (const codec::PaperRow& row : table.rows) {
    rows.push(Json::object()
                  .set("label", row.label)
                  .set("printed", row.printed)
                  .set("ours", row.ours)
                  .set("remark", row.remark));
  }
  return Json::object().set("title", table.title).set("rows", rows);
}

Json paper_figure_json(const codec::PaperFigure& figure) {
  Json curves = Json::array();
  for (const codec::PaperCurve& curve : figure.curves) {
    Json points = Json::array();
    for (const codec::CurvePoint& point : curve.points) {
      points.push(Json::object().set("x", point.x).set("y", point.y));
    }
    curves.push(Json::object().set("name", curve.name).set("points", points));
  }
  return Json::object().set("id", figure.id).set("title", figure.title).set("curves", curves);
}

LineChart paper_figure_chart(const codec::PaperFigure& figure) {
  LineChart chart{figure.title, {figure.x_label}, {figure.y_label}};
  for (const codec::PaperCurve& curve : figure.curves) {
    chart.lines.push_back({curve.name, {}, curve.guide, !curve.guide});
    for (const codec::CurvePoint& point : curve.points) {
      chart.lines.back().points.push_back({point.x, point.y});
    }
  }
  return chart;
}

void make_figure_directory(const std::string& path) {
  std::error_code error;
  std::filesystem::create_directories(path, error);
  if (error) {
    throw Error(error.value(),
                fmt::format("cannot make the directory {}: {}", path, error.message()));
  }
}

class ReproduceCommand {
 public:
  explicit ReproduceCommand(Command command) : command_(command) {
    command.positional("PAPER", papers_, "cassuto, park, plank or wang (default: all)");
    command.flag("--thorough", thorough_, "Run ten times the trials, and the long searches");
    command.option("--figures", figures_, "Also draw the figures as SVG files in DIRECTORY");
    command.value_name("--figures", "DIRECTORY");
    command.flag("--json", json_, "Print JSON instead of tables");
  }

  int run() const {
    const std::vector<std::string> papers = chosen_papers();
    const bool draw = command_.given("--figures");
    if (draw) {
      make_figure_directory(figures_);
    }
    Json tables = Json::array();
    Json figures = Json::array();
    for (const std::string& paper : papers) {
      const codec::Reproduction result = reproduce_paper(paper, thorough_);
      for (const codec::PaperTable& table : result.tables) {
        if (json_) {
          tables.push(paper_table_json(table).set("paper", paper));
        } else {
          print_paper_table(table);
        }
      }
      for (const codec::PaperFigure& figure : result.figures) {
        figures.push(paper_figure_json(figure));
        if (draw) {
          write_text_file(fmt::format("{}/{}.svg", figures_, figure.id),
                          render_svg(paper_figure_chart(figure)));
        }
      }
    }
    if (json_) {
      Json::object().set("tables", tables).set("figures", figures).print();
    }
    return 0;
  }

 private:
  std::vector<std::string> chosen_papers() const {
    const std::vector<std::string> all = {"cassuto", "park", "plank", "wang"};
    for (const std::string& paper : papers_) {
      if (std::find(all.begin(), all.end(), paper) == all.end()) {
        throw UsageError(
            fmt::format("the papers are cassuto, park, plank and wang, not '{}'", paper));
      }
    }
    return papers_.empty() ? all : papers_;
  }

  Command command_;
  std::vector<std::string> papers_;
  bool thorough_ = false;
  std::string figures_;
  bool json_ = false;
};

}  // namespace

void add_code_reproduce_command(Command code) {
  add_action<ReproduceCommand>(
      code.subcommand("reproduce", "Recompute the papers' tables and figures",
                      "ldpcfs code reproduce cassuto park --figures figures"));
}

}  // namespace ldpcfs::tools
