// `ldpcfs code threshold`: density evolution on the graph that the failing disks induce.
#include <fmt/core.h>

#include <algorithm>

#include "codec/analysis/code_costs.h"
#include "codec/analysis/density_evolution.h"
#include "codec/analysis/graph_metrics.h"
#include "tools/code/commands.h"
#include "tools/code/options.h"
#include "tools/output/json.h"
#include "tools/output/table.h"

namespace ldpcfs::tools {
namespace {

using codec::ColumnChoice;

struct ThresholdSubject {
  std::string spec;
  // What is analysed in the code's place.
  std::string model;
  double rate = 0;
  // Empty for a code that recovers `parity` disks whole and no fraction of more.
  std::optional<codec::Degrees> degrees;
  bool two_dimensional = true;
  // Of such a code, or of a probabilistically MDS ensemble. Otherwise zero.
  unsigned parity = 0;
};

struct ThresholdFigures {
  unsigned failing = 0;
  double threshold = 0;
  std::optional<double> threshold_1d;
  std::optional<double> ideal_threshold;
  // No code of this rate does better: it has no more redundant symbols than that.
  double capacity = 0;
  double erasure = 0;
  std::optional<double> rate_bound_1d;
  std::optional<double> rate_bound_2d;
  std::optional<double> rate_bound_2d_exact;
};

ThresholdSubject threshold_subject(const CodeOptions& options, const std::string& spec) {
  const std::string family = codec::Spec(spec).family();
  if (const auto ensemble = options.ensemble(spec)) {
    const unsigned parity =
        family == "pmds"
            ? codec::Spec(ensemble->spec).number("r", 1, codec::kMaxColumns).value_or(0)
            : 0;
    return {ensemble->spec,    "its ensemble, by peeling", codec::design_rate(ensemble->degrees),
            ensemble->degrees, ensemble->two_dimensional,  parity};
  }
  const codec::CodePtr code = options.code(spec);
  if (family == "rs" || family == "mirror") {
    return {code->spec(), "independent rows", codec::code_rate(*code), std::nullopt,
            true,         code->tolerance()};
  }
  if (family == "ldpc") {
    const codec::Degrees degrees{codec::single_degree(code->tolerance()),
                                 codec::single_degree(code->columns())};
    return {code->spec(),
            fmt::format("the ({}, {})-regular ensemble, by peeling", code->tolerance(),
                        code->columns()),
            codec::design_rate(degrees), degrees};
  }
  if (family != "file") {
    // A longer column only holds more copies of such a code, and some copy meets a fatal loss.
    return {code->spec(), "independent copies", codec::code_rate(*code), std::nullopt,
            true,         code->tolerance()};
  }
  const codec::TannerGraph graph = codec::tanner_graph(*code);
  return {code->spec(), "the ensemble with its degrees, by peeling", codec::code_rate(*code),
          codec::degrees_of_graph(graph), codec::is_two_dimensional(graph)};
}

ThresholdFigures threshold_figures(const ThresholdSubject& subject, codec::ColumnFailure failure,
                                   std::optional<double> erasure) {
  ThresholdFigures figures;
  figures.failing = failure.failing;
  figures.capacity = std::min(1.0, (1 - subject.rate) * failure.columns / failure.failing);
  if (!subject.degrees) {
    figures.threshold = failure.failing <= subject.parity ? 1 : 0;
    return figures;
  }
  const codec::Degrees& degrees = *subject.degrees;
  const auto threshold = [&](ColumnChoice choice) {
    return codec::erasure_threshold(codec::induced_degrees(degrees, failure, choice));
  };
  const auto bound = [&](ColumnChoice choice) {
    return codec::rate_bound(degrees.checks, failure, choice, figures.erasure);
  };
  figures.threshold =
      threshold(subject.two_dimensional ? ColumnChoice::kDistinct : ColumnChoice::kUnrestricted);
  figures.threshold_1d = threshold(ColumnChoice::kUnrestricted);
  figures.erasure = erasure.value_or(figures.threshold);
  figures.rate_bound_1d = bound(ColumnChoice::kUnrestricted);
  const auto widest = static_cast<unsigned>(degrees.checks.size() - 1);
  if (widest <= failure.columns) {
    figures.rate_bound_2d = bound(ColumnChoice::kIndependent);
    figures.rate_bound_2d_exact = bound(ColumnChoice::kDistinct);
  }
  if (subject.parity > 0) {
    figures.ideal_threshold = codec::ideal_pmds_threshold(subject.parity, widest, failure);
  }
  return figures;
}

void set_threshold_figures(Json& json, const ThresholdFigures& figures) {
  json.set("failing", figures.failing)
      .set("threshold", figures.threshold)
      .set("threshold_1d", figures.threshold_1d)
      .set("ideal_threshold", figures.ideal_threshold)
      .set("capacity", figures.capacity)
      .set("erasure", figures.erasure)
      .set("rate_bound_1d", figures.rate_bound_1d)
      .set("rate_bound_2d", figures.rate_bound_2d)
      .set("rate_bound_2d_exact", figures.rate_bound_2d_exact);
}

void print_thresholds(const ThresholdSubject& subject, const std::vector<ThresholdFigures>& rows,
                      std::optional<double> erasure) {
  Table heading({});
  heading.add_row({"code", subject.spec});
  heading.add_row({"analysed as", subject.model + ", in endless columns"});
  heading.add_row({"rate", fmt::format("{:.4f}", subject.rate)});
  heading.add_row({"rate bounds", erasure ? fmt::format("at an erasure fraction of {}", *erasure)
                                          : "at an erasure fraction equal to the threshold"});
  heading.print();
  fmt::print("\n");

  const auto cell = [](std::optional<double> value) {
    return value ? fmt::format("{:.4f}", *value) : "-";
  };
  Table table({"failing", "threshold", "as 1D", "untruncated", "capacity", "1D rate bound",
               "2D rate bound", "2D, exact"},
              "rrrrrrrr");
  for (const ThresholdFigures& row : rows) {
    table.add_row({std::to_string(row.failing), cell(row.threshold), cell(row.threshold_1d),
                   cell(row.ideal_threshold), cell(row.capacity), cell(row.rate_bound_1d),
                   cell(row.rate_bound_2d), cell(row.rate_bound_2d_exact)});
  }
  table.print();
}

class ThresholdCommand {
 public:
  explicit ThresholdCommand(Command command) : command_(command), options_(command) {
    add_spec_argument(command, spec_);
    command.option("--failing", failing_, "How many disks fail in part (default: each number)");
    command.option("--erasure", erasure_,
                   "The erasure fraction for the rate bounds (default: the threshold)");
    command.value_name("--erasure", "FRACTION");
    command.notes(
        "The threshold is the largest fraction of each failing disk that peeling recovers, as the\n"
        "columns grow without limit. It proves nothing about whole disks: see 'code show'.");
  }

  int run() const {
    const unsigned disks = options_.disks();
    const bool every_count = !command_.given("--failing");
    if (!every_count && (failing_ == 0 || failing_ > disks)) {
      throw UsageError(fmt::format("--failing must be from 1 to {}, not {}", disks, failing_));
    }
    std::optional<double> erasure;
    if (command_.given("--erasure")) {
      erasure = parse_fraction("--erasure", erasure_);
    }
    const ThresholdSubject subject = threshold_subject(options_, spec_);
    std::vector<ThresholdFigures> rows;
    for (unsigned failing = 1; failing <= disks; ++failing) {
      if (every_count || failing == failing_) {
        rows.push_back(threshold_figures(subject, {disks, failing}, erasure));
      }
    }
    if (!options_.json()) {
      print_thresholds(subject, rows, erasure);
      return 0;
    }
    Json json =
        Json::object().set("code", subject.spec).set("disks", disks).set("rate", subject.rate);
    set_threshold_figures(json, rows.back());
    if (every_count) {
      std::vector<Json> by_failing(rows.size(), Json::object());
      for (std::size_t i = 0; i < rows.size(); ++i) {
        set_threshold_figures(by_failing[i], rows[i]);
      }
      json.set("by_failing", by_failing);
    }
    json.print();
    return 0;
  }

 private:
  Command command_;
  CodeOptions options_;
  std::string spec_;
  unsigned failing_ = 0;
  std::string erasure_;
};

}  // namespace

void add_code_threshold_command(Command code) {
  add_action<ThresholdCommand>(
      code.subcommand("threshold", "Find how much of several failing disks can be recovered",
                      "ldpcfs code threshold ensemble:l=3,d=12 --disks 16 --failing 6"));
}

}  // namespace ldpcfs::tools
