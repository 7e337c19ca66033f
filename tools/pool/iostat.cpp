// ldpcfs iostat
#include <fmt/core.h>

#include <cstdio>
#include <thread>
#include <utility>

#include "fs/base/error.h"
#include "tools/pool/arguments.h"
#include "tools/pool/commands.h"
#include "tools/pool/pool_handle.h"
#include "tools/report/iostat_report.h"

namespace ldpcfs::tools {
namespace {

constexpr double kShortestInterval = 0.1;
constexpr double kLongestInterval = 86400;

struct IostatArguments {
  std::vector<std::string> pool;
  double interval = 1;
  unsigned count = 0;
  bool json = false;
};

void print_traffic(const PoolStatus& before, const PoolStatus& after, bool json) {
  if (json) {
    iostat_json(before, after).print();
  } else {
    fmt::print("{}", iostat_text(before, after));
  }
  if (std::fflush(stdout) != 0) {
    throw_errno("cannot write to standard output");
  }
}

int run_iostat(const Command& command, const IostatArguments& arguments) {
  if (!(arguments.interval >= kShortestInterval && arguments.interval <= kLongestInterval)) {
    throw UsageError(fmt::format("--interval takes seconds, from {} to {}", kShortestInterval,
                                 kLongestInterval));
  }
  if (command.given("--count") && arguments.count == 0) {
    throw UsageError("--count takes a number from 1 up");
  }
  PoolHandle pool(arguments.pool, options_for_reading());
  PoolStatus status = pool.service().status();
  // To watch it would also keep it from being mounted.
  if (pool.mount_point().empty() && !status.busy) {
    throw Error(EINVAL, "the pool is not mounted and runs no job, so its members do no work");
  }
  if (!command.given("--interval") && !command.given("--count")) {
    print_traffic({}, status, arguments.json);
    return 0;
  }
  for (unsigned done = 0; arguments.count == 0 || done < arguments.count; ++done) {
    std::this_thread::sleep_for(std::chrono::duration<double>(arguments.interval));
    const PoolStatus before = std::exchange(status, pool.service().status());
    fmt::print("{}", done > 0 && !arguments.json ? "\n" : "");
    print_traffic(before, status, arguments.json);
  }
  return 0;
}

}  // namespace

void add_iostat_command(Command program) {
  Command command = program.subcommand("iostat", "Show the rates and latencies of each member",
                                       "ldpcfs iostat --interval 5 /mnt/tank");
  const auto arguments = std::make_shared<IostatArguments>();
  add_pool_argument(command, arguments->pool);
  command.option("--interval", arguments->interval,
                 "Report again and again, for so many seconds each");
  command.value_name("--interval", "SECONDS");
  command.option("--count", arguments->count, "Stop after so many intervals, of 1 s by default");
  command.value_name("--count", "N");
  command.flag("--json", arguments->json, "Print one JSON object for each report");
  command.notes("With neither --interval nor --count, it gives the means since the mount.");
  command.action([command, arguments] { return run_iostat(command, *arguments); });
}

}  // namespace ldpcfs::tools
