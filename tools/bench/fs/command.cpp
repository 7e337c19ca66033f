// `ldpcfs bench fs`: mounted pools beside other layouts and other filesystems.
#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "fs/base/bytes.h"
#include "tools/bench/commands.h"
#include "tools/bench/fs/report.h"
#include "tools/bench/options.h"

namespace ldpcfs::tools {
namespace {

constexpr const char* kFsBenchNotes =
    R"(Contenders: ldpc, raid5, raid6, mirror (all ldpcfs); btrfs, zfs-fuse, mergerfs, snapraid;
            null (a FUSE daemon that does no work)
Loads:      write, read, randread, randwrite, fsync, untar, stat, delete, scrub, sync, fix

It works in new directories inside each DIR, and removes them. Members are dealt round the DIRs.
It needs fio; btrfs, zfs-fuse and snapraid need root.)";

constexpr unsigned kMostBenchJobs = 64;
constexpr double kLongestLoadSeconds = 86400;

struct FsBenchOptions : BenchOptions {
  std::vector<std::string> states;
  std::vector<std::string> jobs;
  std::string large;
  unsigned files = 9000;
  double seconds = 1;
};

std::vector<unsigned> parse_job_counts(const std::vector<std::string>& lists) {
  std::vector<unsigned> counts;
  for (const std::string& word : split_lists(lists)) {
    unsigned count = 0;
    const char* end = word.data() + word.size();
    if (std::from_chars(word.data(), end, count).ptr != end || count == 0 ||
        count > kMostBenchJobs) {
      throw UsageError(
          fmt::format("--jobs takes numbers from 1 to {}, not '{}'", kMostBenchJobs, word));
    }
    if (std::find(counts.begin(), counts.end(), count) == counts.end()) {
      counts.push_back(count);
    }
  }
  return counts;
}

FsPlan make_fs_plan(const Command& command, const FsBenchOptions& options) {
  const auto is_quick = [&](const std::string& option) {
    return options.quick && !command.given(option);
  };
  const std::vector<std::string> loads = choose_names("--loads", options.loads, fs_load_names());
  const std::vector<std::string> states =
      choose_names("--states", options.states, {"healthy", "degraded"});
  FsPlan plan{.directories = options.directories,
              .entrants = choose_contenders(options, fs_entrants()),
              .loads = {loads.begin(), loads.end()},
              .healthy = states.front() == "healthy",
              .degraded = states.back() == "degraded",
              .jobs = parse_job_counts(options.jobs),
              .bytes = options.quick ? 64 * kMiB : 512 * kMiB,
              .tree_files = is_quick("--files") ? 500 : options.files,
              .seconds = is_quick("--seconds") ? 0.3 : options.seconds,
              .rounds = bench_rounds(command, options)};
  if (plan.jobs.empty()) {
    plan.jobs = options.quick ? std::vector<unsigned>{1} : std::vector<unsigned>{1, 4};
  }
  if (command.given("--size")) {
    plan.bytes = bench_size("--size", options.size, kMiB);
  }
  if (command.given("--large")) {
    plan.large_bytes = bench_size("--large", options.large, kLeastLargeBytes);
  }
  check_file_count(plan.tree_files);
  if (!(plan.seconds > 0 && plan.seconds <= kLongestLoadSeconds)) {
    throw UsageError(fmt::format("--seconds must be above 0 and at most {}", kLongestLoadSeconds));
  }
  return plan;
}

}  // namespace

void add_bench_fs_command(Command bench) {
  Command command =
      bench.subcommand("fs", "Measure mounted pools beside RAID layouts and other filesystems",
                       "ldpcfs bench fs --quick -c ldpc,btrfs -l write,read /var/tmp");
  const auto options = std::make_shared<FsBenchOptions>();
  command.positional("DIR", options->directories, "Where to make scratch space");
  command.require("DIR");
  add_bench_options(command, *options, "File data, over all jobs (default: 512M)");
  command.option("--states", options->states, "healthy, degraded or (the default) both");
  command.value_name("--states", "LIST");
  command.option("--jobs", options->jobs, "Numbers of fio jobs (default: 1,4)");
  command.value_name("--jobs", "LIST");
  command.option("--seconds", options->seconds, "Run time of each 4 KiB load (default: 1)");
  command.option("--files", options->files, "Files in the source tree (default: 9000)");
  command.option("--large", options->large,
                 "Also move a file of this size, as 10G, and one of a tenth of it");
  command.value_name("--large", "SIZE");
  command.notes(kFsBenchNotes);
  command.action([command, options] {
    const FsPlan plan = make_fs_plan(command, *options);
    return deliver_report(*options, [&] { return fs_report(plan, run_fs_benchmark(plan)); });
  });
}

}  // namespace ldpcfs::tools
