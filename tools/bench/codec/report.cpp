// Formats the results of `bench codec`.
#include "tools/bench/codec/report.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "fs/base/text.h"
#include "tools/output/table.h"

namespace ldpcfs::tools {
namespace {

std::string codec_operation_name(CodecOperation operation) {
  switch (operation) {
    case CodecOperation::kSeal:
      return "seal";
    case CodecOperation::kRepair:
      return "repair";
    case CodecOperation::kDecode:
      return "decode";
    case CodecOperation::kEncode:
      break;
  }
  return "encode";
}

std::string contest_title(const CodecContest& contest) {
  return fmt::format("{}+{} {}", contest.data_columns, contest.parity,
                     codec_operation_name(contest.operation));
}

Json codec_speed_json(const CodecSpeed& speed) {
  return Json::object().set("gb_per_second", spread_json(speed.rate)).set("ratio", speed.ratio);
}

}  // namespace

std::string codec_report_text(const CodecReport& report) {
  Table table({"", "", "in cache", "ratio", "streaming", "ratio", "reads"}, "llrrrrr");
  for (const CodecContest& contest : report.contests) {
    std::string title = contest_title(contest);
    for (const CodecResult& result : contest.results) {
      table.add_row({title, result.name, format_spread(result.in_cache.rate, 1),
                     fmt::format("{:.2f}", result.in_cache.ratio),
                     format_spread(result.streaming.rate, 1),
                     fmt::format("{:.2f}", result.streaming.ratio),
                     result.reads ? fmt::format("{:.2f}", *result.reads) : ""});
      title.clear();
    }
    table.add_row({});
  }
  return fmt::format(
      "Data GB/s on one core of {}: the median of {} turns (slowest-fastest).\n\n{}"
      "seal       encodes and checksums, as a pool does; ISA-L is followed by libxxhash's XXH3\n"
      "repair     rebuilds one column; decode rebuilds as many as there are parity columns\n"
      "in cache   one stripe again and again; streaming passes over {}\n"
      "ratio      to ISA-L's ec_encode_data in the same round; for ldpc avx2, to "
      "ec_encode_data_avx2\n"
      "reads      symbols read for each symbol rebuilt\n"
      "hash_block is the XXH3 that a pool uses. It and libxxhash take the widest vectors in each "
      "row.\n"
      "ISA-L's xor_gen computes one parity column and its pq_gen two, at every width.\n"
      "The run took {:.1f} s of CPU time and at most {} of memory.\n",
      printable(report.processor), report.effort.rounds, table.render(),
      format_size(report.effort.streaming_bytes), report.cpu_seconds,
      format_size(report.peak_memory_bytes));
}

Json codec_report_json(const CodecReport& report) {
  Json results = Json::array();
  for (const CodecContest& contest : report.contests) {
    for (const CodecResult& result : contest.results) {
      results.push(Json::object()
                       .set("data_columns", contest.data_columns)
                       .set("parity", contest.parity)
                       .set("operation", codec_operation_name(contest.operation))
                       .set("contender", result.name)
                       .set("baseline", result.baseline)
                       .set("reads", result.reads)
                       .set("in_cache", codec_speed_json(result.in_cache))
                       .set("streaming", codec_speed_json(result.streaming)));
    }
  }
  return Json::object()
      .set("processor", report.processor)
      .set("kernel", codec::kernel_name(codec::best_kernel()))
      .set("rounds", report.effort.rounds)
      .set("symbol_bytes", kBenchSymbolBytes)
      .set("streaming_bytes", report.effort.streaming_bytes)
      .set("cpu_seconds", report.cpu_seconds)
      .set("peak_memory_bytes", report.peak_memory_bytes)
      .set("results", results);
}

BarChart codec_report_chart(const CodecReport& report) {
  BarChart chart{.title = "Streaming over " + format_size(report.effort.streaming_bytes) +
                          " on one core of " + report.processor,
                 .y = {.label = "data GB/s"}};
  for (const CodecContest& contest : report.contests) {
    for (const CodecResult& result : contest.results) {
      auto series =
          std::find_if(chart.series.begin(), chart.series.end(),
                       [&](const ChartBarSeries& other) { return other.name == result.name; });
      if (series == chart.series.end()) {
        // Not every contender takes part in every contest.
        const std::vector<ChartBar> gaps(report.contests.size(), ChartBar{.value = NAN});
        series = chart.series.insert(series, {.name = result.name, .bars = gaps});
      }
      series->bars[chart.groups.size()] = spread_bar(result.streaming.rate);
    }
    chart.groups.push_back(contest_title(contest));
  }
  return chart;
}

}  // namespace ldpcfs::tools
