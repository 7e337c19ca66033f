#include "tools/bench/hdd/report.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "fs/base/text.h"
#include "tools/bench/hdd/drive.h"
#include "tools/output/table.h"

namespace ldpcfs::tools {
namespace {

// In the order in which they were first measured.
std::vector<std::string> measured_loads(const Results& results) {
  std::vector<std::string> loads;
  for (const Series& series : results.series) {
    if (std::find(loads.begin(), loads.end(), series.key.load) == loads.end()) {
      loads.push_back(series.key.load);
    }
  }
  return loads;
}

std::vector<KeyFigure> hdd_key_figures(const Results& results) {
  std::vector<KeyFigure> figures;
  const auto add_ratio = [&](const std::string& name, const SeriesKey& over,
                             const SeriesKey& under) {
    if (const std::optional<double> ratio = results.ratio(over, under)) {
      figures.push_back({"modelled " + name, *ratio});
    }
  };
  const auto add_detail = [&](const std::string& name, const std::string& load,
                              const std::string& detail, bool less_is_better) {
    for (const Series& series : results.series) {
      if (series.key.load == load) {
        figures.push_back({fmt::format("modelled {}: {}", name, series.key.contender),
                           series.detail(detail).median, less_is_better});
      }
    }
  };
  for (const std::string& load : measured_loads(results)) {
    add_ratio(load + ": ldpc / btrfs", {"ldpc", load}, {"btrfs", load});
  }
  add_detail("seeks for each fsync", "fsync", "seeks_per_sync", true);
  add_detail("rebuild / the new disk's streaming rate", "rebuild", "share_of_streaming", false);
  add_detail("rebuild once under way / that rate", "rebuild", "steady_share_of_streaming", false);
  add_detail("bytes read for each rebuilt", "rebuild", "read_per_rebuilt", true);
  add_detail("bytes to the disks for each written in ageing", "read-aged", "written_per_byte",
             true);
  std::optional<std::uint64_t> peak;
  for (const Series& series : results.series) {
    const std::string& name = series.key.contender;
    if (series.key.load == "read-aged") {
      add_ratio("read, aged / fresh: " + name, series.key, {name, "read-fresh"});
    }
    if (name == "ldpc") {
      peak = std::max(peak, series.cost().peak_memory_bytes);
    }
  }
  if (peak) {
    figures.push_back(
        {"peak memory of the ldpc daemon, MiB", static_cast<double>(*peak) / kMiB, true});
  }
  return figures;
}

std::string hdd_table(const HddPlan& plan, const Results& results) {
  Table table(
      {"modelled", "", "rate", "", "ldpc /", "seconds", "seeks", "read", "written", "memory"},
      "llrlrrrrrr");
  for (const std::string& load : measured_loads(results)) {
    std::string title = load;
    for (const HddEntrant& entrant : plan.entrants) {
      const Series* series = results.find({entrant.name, load});
      if (series == nullptr) {
        continue;
      }
      const auto size = [&](const std::string& detail) {
        return format_size(static_cast<std::uint64_t>(series->detail(detail).median));
      };
      const std::optional<double> ratio = results.ratio({"ldpc", load}, series->key);
      const Cost cost = series->cost();
      table.add_row({std::exchange(title, ""), entrant.name, format_spread(series->value(), 0),
                     series->unit, ratio ? fmt::format("{:.2f}", *ratio) : "",
                     fmt::format("{:.2f}", cost.seconds),
                     fmt::format("{:.0f}", series->detail("seeks").median), size("bytes_read"),
                     size("bytes_written"),
                     cost.peak_memory_bytes ? format_size(*cost.peak_memory_bytes) : "-"});
    }
  }
  return results.series.empty() ? "" : "\n" + table.render();
}

std::string hdd_text(const HddPlan& plan, const HddOutcome& outcome) {
  Table contenders({});
  for (const HddEntrant& entrant : plan.entrants) {
    contenders.add_row({entrant.name, entrant.description});
  }
  return fmt::format(
      "{}\nModelled hard disks of {:.0f} MB/s, run {} times slower than life; no figure is a real "
      "drive's.\nThe median of {} rounds (slowest-fastest); --size {}, {} files.\n\n{}{}\n"
      "Seeks and bytes are of all disks together. Memory is the daemon's peak. "
      "The load aged runs once.\n{}",
      machine_text(outcome.filesystems), kStreamingBytesPerSecond / 1e6, plan.slowdown, plan.rounds,
      format_size(plan.bytes), plan.tree_files, contenders.render(),
      hdd_table(plan, outcome.results), closing_text(outcome.results));
}

Json hdd_json(const HddPlan& plan, const HddOutcome& outcome) {
  const auto seconds = [](DriveTime time) {
    return std::chrono::duration<double>(time).count();
  };
  Json contenders = Json::array();
  for (const HddEntrant& entrant : plan.entrants) {
    contenders.push(
        Json::object().set("name", entrant.name).set("description", entrant.description));
  }
  Json report = Json::object()
                    .set("machine", machine_json(outcome.filesystems))
                    .set("modelled", true)
                    .set("model", Json::object()
                                      .set("bytes_per_second", kStreamingBytesPerSecond)
                                      .set("turn_seconds", seconds(kTurnTime))
                                      .set("shortest_seek_seconds", seconds(kShortestSeek))
                                      .set("longest_seek_seconds", seconds(kLongestSeek))
                                      .set("disk_bytes", kModelledDiskBytes)
                                      .set("slowdown", plan.slowdown))
                    .set("rounds", plan.rounds)
                    .set("bytes", plan.bytes)
                    .set("files", plan.tree_files)
                    .set("aged_disk_bytes", plan.aged_disk_bytes)
                    .set("turnovers", plan.turnovers)
                    .set("contenders", contenders);
  add_results_json(report, outcome.results);
  return report;
}

// One for each unit.
std::string hdd_charts(const HddPlan& plan, const Results& results) {
  std::vector<std::string> charts;
  for (const std::string unit : {"MiB/s", "files/s", "syncs/s"}) {
    BarChart chart;
    chart.title = "Modelled hard disks";
    chart.y.label = unit;
    chart.groups = measured_loads(results);
    std::erase_if(chart.groups, [&](const std::string& load) {
      return std::none_of(results.series.begin(), results.series.end(), [&](const Series& series) {
        return series.key.load == load && series.unit == unit;
      });
    });
    for (const HddEntrant& entrant : plan.entrants) {
      ChartBarSeries bars{.name = entrant.name};
      for (const std::string& load : chart.groups) {
        const Series* series = results.find({entrant.name, load});
        bars.bars.push_back(series != nullptr ? spread_bar(series->value())
                                              : ChartBar{.value = NAN});
      }
      chart.series.push_back(std::move(bars));
    }
    if (!chart.groups.empty()) {
      charts.push_back(render_svg(chart));
    }
  }
  return stack_charts(charts);
}

}  // namespace

BenchReport hdd_report(const HddPlan& plan, HddOutcome outcome) {
  outcome.results.key_figures = hdd_key_figures(outcome.results);
  return {.text = hdd_text(plan, outcome),
          .json = hdd_json(plan, outcome),
          .svg = hdd_charts(plan, outcome.results),
          .status = outcome.results.failed.empty() && !outcome.results.series.empty() ? 0 : 1};
}

}  // namespace ldpcfs::tools
