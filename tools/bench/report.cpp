#include "tools/bench/report.h"

#include <fmt/core.h>
#include <sched.h>
#include <sys/utsname.h>

#include <algorithm>
#include <cstdlib>
#include <set>

#include "fs/base/text.h"
#include "tools/output/table.h"

namespace ldpcfs::tools {
namespace {

int usable_cores() {
  cpu_set_t cores;
  return ::sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores) : 0;
}

std::string linux_release() {
  utsname system{};
  ::uname(&system);
  return system.release;
}

Json omissions_json(const std::vector<Omission>& omissions) {
  Json list = Json::array();
  for (const Omission& omission : omissions) {
    list.push(Json::object().set("name", omission.name).set("reason", omission.reason));
  }
  return list;
}

Json series_json(const Series& series) {
  const Cost cost = series.cost();
  Json json = Json::object()
                  .set("contender", series.key.contender)
                  .set("load", series.key.load)
                  .set("state", series.key.degraded ? "degraded" : "healthy")
                  .set("jobs", series.key.jobs)
                  .set("unit", series.unit)
                  .set("value", spread_json(series.value()))
                  .set("samples", series.values)
                  .set("seconds", cost.seconds)
                  .set("cpu_seconds", cost.cpu_seconds)
                  .set("own_cpu_seconds", cost.own_cpu_seconds)
                  .set("peak_memory_bytes", cost.peak_memory_bytes);
  for (const auto& [name, samples] : series.details) {
    json.set(name, spread_json(spread_of(samples)));
  }
  return json;
}

// The number in the first attribute of that name, which is the root element's.
double svg_dimension(const std::string& chart, const std::string& name) {
  const std::string start = " " + name + "='";
  return std::strtod(chart.c_str() + chart.find(start) + start.size(), nullptr);
}

}  // namespace

std::string machine_text(const std::vector<std::string>& filesystems) {
  std::string types;
  for (const std::string& type : std::set<std::string>(filesystems.begin(), filesystems.end())) {
    types += (types.empty() ? "" : " and ") + type;
  }
  return printable(fmt::format("{} cores of {}, Linux {}, members on {}", usable_cores(),
                               processor_name(), linux_release(), types));
}

Json machine_json(const std::vector<std::string>& filesystems) {
  return Json::object()
      .set("processor", processor_name())
      .set("cores", usable_cores())
      .set("linux", linux_release())
      .set("filesystems", filesystems);
}

std::string verdict_text(const Results& results) {
  std::string text;
  if (!results.targets.empty()) {
    Table table({"target", "measured", "aim", ""}, "lrrl");
    for (const Target& target : results.targets) {
      table.add_row({target.name, fmt::format("{:.2f}", target.value),
                     fmt::format("{} {:.2f}", target.is_ceiling ? "<=" : ">=", target.bound),
                     target.met() ? "met" : "missed"});
      table.colour(3, target.met() ? Colour::kGreen : Colour::kRed);
    }
    text = "\n" + table.render();
  }
  if (!results.skipped.empty() || !results.failed.empty()) {
    text += "\n";
  }
  for (const Omission& omission : results.skipped) {
    text += fmt::format("Skipped {}: {}\n", omission.name, printable(omission.reason));
  }
  for (const Omission& omission : results.failed) {
    text += fmt::format("Failed {}: {}\n", omission.name, printable(omission.reason));
  }
  return text;
}

void add_results_json(Json& report, const Results& results) {
  Json series = Json::array();
  for (const Series& one : results.series) {
    series.push(series_json(one));
  }
  Json targets = Json::array();
  for (const Target& target : results.targets) {
    targets.push(Json::object()
                     .set("name", target.name)
                     .set("value", target.value)
                     .set(target.is_ceiling ? "at_most" : "at_least", target.bound)
                     .set("met", target.met()));
  }
  report.set("results", series)
      .set("targets", targets)
      .set("skipped", omissions_json(results.skipped))
      .set("failed", omissions_json(results.failed));
}

std::string stack_charts(const std::vector<std::string>& charts) {
  std::string body;
  double width = 0;
  double height = 0;
  for (const std::string& chart : charts) {
    body += fmt::format("<g transform='translate(0 {:.0f})'>\n{}</g>\n", height,
                        chart.substr(chart.find("<svg")));
    width = std::max(width, svg_dimension(chart, "width"));
    height += svg_dimension(chart, "height");
  }
  return fmt::format(
      "<svg xmlns='http://www.w3.org/2000/svg' width='{0:.0f}' height='{1:.0f}' "
      "viewBox='0 0 {0:.0f} {1:.0f}'>\n<rect width='100%' height='100%' fill='white'/>\n"
      "{2}</svg>\n",
      width, height, body);
}

}  // namespace ldpcfs::tools
