// ldpcfs status
#include <fmt/core.h>

#include <algorithm>
#include <cstdio>
#include <map>
#include <sstream>

#include "fs/base/log.h"
#include "fs/base/text.h"
#include "tools/output/phrases.h"
#include "tools/pool/arguments.h"
#include "tools/pool/commands.h"
#include "tools/pool/mounted_pools.h"
#include "tools/pool/pool_handle.h"
#include "tools/report/advice.h"
#include "tools/report/disk_facts.h"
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

// The pool has only what it remembers of its disks, and asks none for its SMART verdict.
PoolStatus with_disk_facts(PoolStatus status) {
  std::vector<MemberStatus*> present;
  std::vector<std::string> paths;
  for (MemberStatus& member : status.members) {
    if (member.state != MemberStatus::State::kMissing) {
      present.push_back(&member);
      paths.push_back(member.path);
    }
  }
  const std::vector<std::string> verdicts = smart_verdicts(paths);
  for (std::size_t i = 0; i < present.size(); ++i) {
    DiskFacts facts = disk_facts(paths[i]);
    present[i]->model = std::move(facts.model);
    present[i]->serial = std::move(facts.serial);
    present[i]->smart = verdicts.at(i);
  }
  return status;
}

std::string render_status(const StatusArguments& arguments, const PoolStatus& status,
                          const std::string& mount_point) {
  if (arguments.json) {
    return status_json(status, mount_point).dump() + "\n";
  }
  if (arguments.prometheus) {
    return status_metrics(status, mount_point);
  }
  if (arguments.check) {
    return describe_health(status) + "\n" + warnings_text(status) +
           advice_text(advise(status, mount_point));
  }
  return status_text(status, mount_point);
}

// Prometheus wants all samples of a metric together, under one header.
std::string merge_metrics(const std::vector<std::string>& texts) {
  std::vector<std::string> groups;
  std::map<std::string, std::size_t> group_of_help;
  for (const std::string& text : texts) {
    std::istringstream lines(text);
    std::size_t group = 0;
    bool is_new = false;
    for (std::string line; std::getline(lines, line);) {
      if (line.starts_with("# HELP ")) {
        const auto [entry, added] = group_of_help.emplace(line, groups.size());
        group = entry->second;
        is_new = added;
        groups.resize(group_of_help.size());
      }
      if (is_new || !line.starts_with('#')) {
        groups.at(group) += line + '\n';
      }
    }
  }
  return join(groups, "");
}

std::string render_all(const StatusArguments& arguments, const std::vector<MountedStatus>& pools) {
  Json list = Json::array();
  std::vector<std::string> texts;
  for (const auto& [mount, status, failure] : pools) {
    if (arguments.json) {
      list.push(status ? status_json(*status, mount.point)
                       : Json::object()
                             .set("state", "unknown")
                             .set("failure", failure)
                             .set("mount_point", mount.point));
    } else if (arguments.check && !arguments.prometheus) {
      texts.push_back(shell_word(mount.point) + ": " +
                      (status ? render_status(arguments, *status, mount.point) : "unknown\n"));
    } else if (status) {
      texts.push_back(render_status(arguments, *status, mount.point));
    }
  }
  if (arguments.json) {
    return Json::object().set("pools", list).dump() + "\n";
  }
  if (arguments.prometheus) {
    return merge_metrics(texts);
  }
  return pools.empty() ? "No pool is mounted; `ldpcfs list` finds those that are not.\n"
                       : join(texts, arguments.check ? "" : "\n");
}

// A pool that gives no status is worse than one that is degraded, and lost data is worse still.
int worst_check_status(const std::vector<MountedStatus>& pools) {
  int worst = pools.empty() ? kExitUnknown : 0;
  for (const MountedStatus& pool : pools) {
    if (pool.status && pool.status->state == PoolStatus::State::kDamaged) {
      return static_cast<int>(PoolStatus::State::kDamaged);
    }
    worst = std::max(worst, pool.status ? static_cast<int>(pool.status->state) : kExitUnknown);
  }
  return worst;
}

int run_status_of_all(const StatusArguments& arguments) {
  std::vector<MountedStatus> pools = ask_mounted_pools();
  for (MountedStatus& pool : pools) {
    if (pool.status) {
      pool.status = with_disk_facts(*pool.status);
    }
  }
  fmt::print("{}", render_all(arguments, pools));
  int failed = 0;
  for (const MountedStatus& pool : pools) {
    if (!pool.status) {
      log(Severity::kError, pool.failure);
      failed = ErrorStatuses().failure;
    }
  }
  return arguments.check ? worst_check_status(pools) : failed;
}

int run_status(const StatusArguments& arguments) {
  if (arguments.json && arguments.prometheus) {
    throw UsageError("give either --json or --prometheus");
  }
  if (arguments.pool.empty()) {
    return run_status_of_all(arguments);
  }
  PoolHandle pool(arguments.pool, options_for_reading());
  const PoolStatus status = with_disk_facts(pool.service().status());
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
  add_pool_argument(command, arguments->pool, PoolArgument::kOptional);
  command.flag("--json", arguments->json, "Print JSON");
  command.flag("--prometheus", arguments->prometheus, "Print metrics for the textfile collector");
  command.flag("--check", arguments->check,
               "Exit with 0 if healthy, 1 if degraded, 2 if damaged, 3 if unknown");
  command.notes("With no POOL it shows every mounted pool, and --check gives the worst.");
  command.error_statuses({.failure = kExitUnknown, .usage = kExitUnknown}, "--check");
  command.action([arguments] { return run_status(*arguments); });
}

}  // namespace ldpcfs::tools
