// ldpcfs status
#include <cstdio>

#include "tools/pool/arguments.h"
#include "tools/pool/commands.h"
#include "tools/pool/pool_handle.h"
#include "tools/report/advice.h"
#include "tools/report/status_report.h"
#include "tools/report/words.h"

namespace ldpcfs::tools {
namespace {

// As monitoring plug-ins have it; 0 to 2 are PoolStatus::State.
constexpr int kExitUnknown = 3;

struct StatusArguments {
  std::vector<std::string> pool;
  bool json = false;
  bool prometheus = false;
  bool check = false;
};

std::string render_status(const StatusArguments& arguments, const PoolStatus& status,
                          const std::string& mount_point) {
  if (arguments.json) {
    return status_json(status, mount_point).dump() + "\n";
  }
  if (arguments.prometheus) {
    return status_metrics(status, mount_point);
  }
  if (arguments.check) {
    return describe_health(status) + "\n" + advice_text(advise(status, mount_point));
  }
  return status_text(status, mount_point);
}

int run_status(const StatusArguments& arguments) {
  if (arguments.json && arguments.prometheus) {
    throw UsageError("give either --json or --prometheus");
  }
  PoolHandle pool(arguments.pool, options_for_reading());
  const PoolStatus status = pool.service().status();
  const std::string text = render_status(arguments, status, pool.mount_point());
  pool.close();
  std::fwrite(text.data(), 1, text.size(), stdout);
  return arguments.check ? static_cast<int>(status.state) : 0;
}

}  // namespace

void add_status_command(Command program) {
  Command command =
      program.subcommand("status", "Show a pool's health, space and jobs, and what to do next",
                         "ldpcfs status /mnt/tank");
  const auto arguments = std::make_shared<StatusArguments>();
  add_pool_argument(command, arguments->pool);
  command.flag("--json", arguments->json, "Print JSON");
  command.flag("--prometheus", arguments->prometheus, "Print metrics for the textfile collector");
  command.flag("--check", arguments->check,
               "Exit with 0 if healthy, 1 if degraded, 2 if damaged, 3 if unknown");
  command.error_statuses({.failure = kExitUnknown, .usage = kExitUnknown}, "--check");
  command.action([arguments] { return run_status(*arguments); });
}

}  // namespace ldpcfs::tools
