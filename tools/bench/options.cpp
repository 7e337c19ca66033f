#include "tools/bench/options.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <sstream>

#include "fs/base/bytes.h"
#include "fs/base/error.h"
#include "fs/base/text.h"
#include "tools/bench/interrupt.h"
#include "tools/output/phrases.h"
#include "tools/size.h"

namespace ldpcfs::tools {
namespace {

// Keeps the sums of sizes far from overflow.
constexpr std::uint64_t kLargestBenchBytes = kGiB * kMiB;
constexpr unsigned kMostBenchFiles = 1000000;

// So that a mistyped path does not come to light only after the run.
void check_chart_path(const std::string& path) {
  const std::string folder = path.substr(0, path.rfind('/') + 1) + ".";
  if (::access(path.c_str(), W_OK) != 0 &&
      (errno != ENOENT || ::access(folder.c_str(), W_OK) != 0)) {
    throw_errno("cannot write " + shell_word(path));
  }
}

}  // namespace

void add_bench_options(Command command, BenchOptions& options, const std::string& size_help) {
  command.option("-c,--contenders", options.contenders, "Run only these, separated by commas");
  command.value_name("-c", "LIST");
  command.option("-l,--loads", options.loads, "Run only these, separated by commas");
  command.value_name("-l", "LIST");
  command.option("--size", options.size, size_help);
  command.value_name("--size", "SIZE");
  command.option("--rounds", options.rounds, "Turns for each contender (default: 3)");
  command.flag("--quick", options.quick, "Default to one round of small loads");
  command.flag("--json", options.json, "Print JSON");
  command.option("--svg", options.svg, "Also draw the charts in FILE");
  command.value_name("--svg", "FILE");
}

std::vector<std::string> split_lists(const std::vector<std::string>& lists) {
  std::vector<std::string> words;
  for (const std::string& list : lists) {
    std::istringstream text(list + ",");
    for (std::string word; std::getline(text, word, ',');) {
      words.push_back(word);
    }
  }
  return words;
}

std::vector<std::string> choose_names(const std::string& option,
                                      const std::vector<std::string>& lists,
                                      const std::vector<std::string>& known) {
  const std::vector<std::string> named = split_lists(lists);
  for (const std::string& name : named) {
    if (std::find(known.begin(), known.end(), name) == known.end()) {
      throw UsageError(
          fmt::format("{} has no '{}'; choose from {}", option, name, join(known, ", ")));
    }
  }
  std::vector<std::string> chosen = known;
  std::erase_if(chosen, [&](const std::string& name) {
    return !named.empty() && std::find(named.begin(), named.end(), name) == named.end();
  });
  return chosen;
}

void check_file_count(unsigned files) {
  if (files == 0 || files > kMostBenchFiles) {
    throw UsageError(fmt::format("--files must be from 1 to {}", kMostBenchFiles));
  }
}

std::uint64_t bench_size(const std::string& option, const std::string& text, std::uint64_t least) {
  const std::uint64_t bytes = parse_size(option, text);
  if (bytes < least || bytes > kLargestBenchBytes) {
    throw UsageError(fmt::format("{} must be from {} to {}", option, format_size(least),
                                 format_size(kLargestBenchBytes)));
  }
  return bytes;
}

unsigned bench_rounds(const Command& command, const BenchOptions& options) {
  if (options.rounds == 0) {
    throw UsageError("--rounds must be at least 1");
  }
  return options.quick && !command.given("--rounds") ? 1 : options.rounds;
}

int deliver_report(const BenchOptions& options, const std::function<BenchReport()>& run) {
  if (!options.svg.empty()) {
    check_chart_path(options.svg);
  }
  return run_interruptibly([&] {
    const BenchReport report = run();
    if (options.json) {
      report.json.print();
    } else {
      fmt::print("{}", report.text);
    }
    if (!options.svg.empty()) {
      write_text_file(options.svg, report.svg);
    }
    return report.status;
  });
}

}  // namespace ldpcfs::tools
