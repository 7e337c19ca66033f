// `ldpcfs bench hdd`: everyday loads on modelled hard disks.
#include <fmt/core.h>

#include <algorithm>

#include "tools/bench/commands.h"
#include "tools/bench/hdd/loads.h"
#include "tools/bench/hdd/report.h"
#include "tools/bench/options.h"

namespace ldpcfs::tools {
namespace {

constexpr const char* kHddBenchNotes =
    R"(Contenders: ldpc, rs (both ldpcfs); btrfs
Loads:      stream, tar, writers, readers, shuffled, fsync, rebuild, aged

The disks are loop devices that take as long as a model of a hard disk says, so it needs root. Their
images lie in a new directory inside each DIR, which should be fast, and are removed.)";

constexpr double kGreatestSlowdown = 100;
constexpr unsigned kMostTurnovers = 100;
constexpr std::uint64_t kLeastAgedDiskBytes = 64 * kMiB;
// One append for each, within these bounds.
constexpr std::uint64_t kBytesForEachSync = 4 * kMiB;
constexpr std::uint64_t kFewestSyncs = 8;
constexpr std::uint64_t kMostSyncs = 1024;

struct HddBenchOptions : BenchOptions {
  std::string aged_size;
  unsigned files = 5000;
  unsigned turnovers = 5;
  double slowdown = 2;
};

HddPlan make_hdd_plan(const Command& command, const HddBenchOptions& options) {
  const auto is_quick = [&](const std::string& option) {
    return options.quick && !command.given(option);
  };
  std::vector<std::string> loads;
  for (const HddLoad& load : hdd_loads()) {
    loads.push_back(load.name);
  }
  HddPlan plan{.directories = options.directories,
               .entrants = choose_contenders(options, hdd_entrants()),
               .loads = choose_names("--loads", options.loads, loads),
               .bytes = options.quick ? 64 * kMiB : 512 * kMiB,
               .tree_files = is_quick("--files") ? 500 : options.files,
               .aged_disk_bytes = options.quick ? 256 * kMiB : kGiB,
               .turnovers = is_quick("--turnovers") ? 1 : options.turnovers,
               .slowdown = options.slowdown,
               .rounds = bench_rounds(command, options)};
  if (command.given("--size")) {
    plan.bytes = round_up(bench_size("--size", options.size, kMiB), kMiB);
  }
  if (command.given("--aged-size")) {
    plan.aged_disk_bytes =
        round_up(bench_size("--aged-size", options.aged_size, kLeastAgedDiskBytes), kMiB);
  }
  plan.syncs = std::clamp(plan.bytes / kBytesForEachSync, kFewestSyncs, kMostSyncs);
  check_file_count(plan.tree_files);
  if (plan.turnovers == 0 || plan.turnovers > kMostTurnovers) {
    throw UsageError(fmt::format("--turnovers must be from 1 to {}", kMostTurnovers));
  }
  if (!(plan.slowdown >= 1 && plan.slowdown <= kGreatestSlowdown)) {
    throw UsageError(fmt::format("--slowdown must be from 1 to {}", kGreatestSlowdown));
  }
  return plan;
}

}  // namespace

void add_bench_hdd_command(Command bench) {
  Command command = bench.subcommand("hdd", "Measure pools beside btrfs on modelled hard disks",
                                     "sudo ldpcfs bench hdd --rounds 1 -l stream,fsync /dev/shm");
  const auto options = std::make_shared<HddBenchOptions>();
  command.positional("DIR", options->directories, "Where to make scratch space");
  command.require("DIR");
  add_bench_options(command, *options, "The file of `stream`; others scale (default: 512M)");
  command.option("--files", options->files, "Files for `tar` (default: 5000)");
  command.option("--aged-size", options->aged_size, "Size of each disk of `aged` (default: 1G)");
  command.value_name("--aged-size", "SIZE");
  command.option("--turnovers", options->turnovers,
                 "How often `aged` replaces what is stored (default: 5)");
  command.option("--slowdown", options->slowdown,
                 "Run the disks this many times slower, and scale the times back (default: 2)");
  command.notes(kHddBenchNotes);
  command.action([command, options] {
    const HddPlan plan = make_hdd_plan(command, *options);
    return deliver_report(*options, [&] { return hdd_report(plan, run_hdd_benchmark(plan)); });
  });
}

}  // namespace ldpcfs::tools
