// The options that `bench fs` and `bench repair` share.
#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "tools/bench/report.h"
#include "tools/command.h"

namespace ldpcfs::tools {

// So that a tenth of it is a MiB.
inline constexpr std::uint64_t kLeastLargeBytes = 10 << 20;

struct BenchOptions {
  std::vector<std::string> directories;
  std::vector<std::string> contenders;
  std::vector<std::string> loads;
  std::string size;
  unsigned rounds = 3;
  bool quick = false;
  bool json = false;
  std::string svg;
};

// All but the directories. `options` must outlive the command.
void add_bench_options(Command command, BenchOptions& options, const std::string& size_help);

// The words of lists that are separated by commas.
std::vector<std::string> split_lists(const std::vector<std::string>& lists);
// Those of `known` that `lists` name, in the order of `known`; all of them if `lists` is empty.
// Throws UsageError for any other name.
std::vector<std::string> choose_names(const std::string& option,
                                      const std::vector<std::string>& lists,
                                      const std::vector<std::string>& known);

// The same for --contenders, which have a `name`.
template <typename Contender>
std::vector<Contender> choose_contenders(const BenchOptions& options, std::vector<Contender> all) {
  std::vector<std::string> names;
  names.reserve(all.size());
  for (const Contender& contender : all) {
    names.push_back(contender.name);
  }
  names = choose_names("--contenders", options.contenders, names);
  std::erase_if(all, [&](const Contender& contender) {
    return std::find(names.begin(), names.end(), contender.name) == names.end();
  });
  return all;
}

// Throws UsageError unless it suits --files.
void check_file_count(unsigned files);
// Throws UsageError unless the size is at least `least`.
std::uint64_t bench_size(const std::string& option, const std::string& text, std::uint64_t least);
// 1 for --quick, unless --rounds says otherwise.
unsigned bench_rounds(const Command& command, const BenchOptions& options);

// Makes the report, with Ctrl-C in hand, and prints and draws it. Returns the exit status.
int deliver_report(const BenchOptions& options, const std::function<BenchReport()>& run);

}  // namespace ldpcfs::tools
