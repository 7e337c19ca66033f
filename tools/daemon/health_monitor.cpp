#include "tools/daemon/health_monitor.h"

#include <fmt/core.h>

#include <algorithm>

#include "fs/base/log.h"
#include "fs/base/text.h"
#include "tools/child.h"
#include "tools/output/phrases.h"
#include "tools/report/words.h"

namespace ldpcfs::tools {
namespace {

constexpr std::chrono::seconds kLookInterval(1);
// A look walks all segments, so on a large pool the monitor rests this many times as long as it
// looked; but a look that a hung disk held up must not put off the alarm for long.
constexpr int kRestPerLook = 100;
constexpr std::chrono::seconds kLongestRest(15);
constexpr std::size_t kMostRunningHooks = 16;

Severity severity_of(PoolStatus::State state) {
  if (state == PoolStatus::State::kHealthy) {
    return Severity::kInfo;
  }
  return state == PoolStatus::State::kDegraded ? Severity::kWarning : Severity::kError;
}

}  // namespace

HealthMonitor::HealthMonitor(Pool& pool, const Notifier& notifier, std::string mount_point,
                             std::string hook)
    : pool_(pool),
      notifier_(notifier),
      mount_point_(std::move(mount_point)),
      hook_(std::move(hook)) {
  // The first look comes before the caller goes on, so that whoever mounts sees the warning.
  look();
  thread_ = std::jthread([this] {
    for (std::chrono::milliseconds rest = kLookInterval; !ended_.raised(rest);) {
      const auto start = std::chrono::steady_clock::now();
      look();
      rest = std::clamp<std::chrono::milliseconds>(
          std::chrono::duration_cast<std::chrono::milliseconds>(
              kRestPerLook * (std::chrono::steady_clock::now() - start)),
          kLookInterval, kLongestRest);
    }
  });
}

HealthMonitor::~HealthMonitor() {
  ended_.raise();
}

void HealthMonitor::look() {
  try {
    reap_hooks();
    const PoolStatus status = pool_.status();
    const std::string summary = describe_health(status);
    if (summary != summary_) {
      summary_ = summary;
      notifier_.send("STATUS=" + summary);
    }
    const std::vector<std::string> missing = missing_paths(status);
    const bool changed = status.state != state_ || missing != missing_;
    if (changed) {
      log(severity_of(status.state), fmt::format("the pool on {0} is {1}; see `ldpcfs status {0}`",
                                                 shell_word(mount_point_), summary));
    }
    const std::vector<Warning> news = warnings_.news(status, WarningFilter::Clock::now());
    for (const Warning& warning : news) {
      log(Severity::kWarning, fmt::format("on {}, {}", shell_word(mount_point_), warning.text));
    }
    if (changed || !news.empty()) {
      run_hook(status, changed ? "state" : "warning");
    }
    state_ = status.state;
    missing_ = missing;
    disks_.look(status);
  } catch (const std::exception& error) {
    log(Severity::kError, fmt::format("cannot tell the pool's health: {}", error.what()));
  }
}

void HealthMonitor::run_hook(const PoolStatus& status, const std::string& event) {
  if (hook_.empty()) {
    return;
  }
  if (running_hooks_.size() >= kMostRunningHooks) {
    log(Severity::kError, "the hook is not run, because its earlier runs have not ended");
    return;
  }
  const std::string state = state_name(status.state);
  std::vector<std::string> warnings;
  for (const Warning& warning : warnings_of(status)) {
    warnings.push_back(printable(warning.text));
  }
  const std::vector<std::string> variables = {
      "LDPCFS_EVENT=" + event,
      "LDPCFS_WARNINGS=" + join(warnings, "\n"),
      "LDPCFS_STATE=" + state,
      "LDPCFS_PREVIOUS_STATE=" + state_name(state_),
      "LDPCFS_TOLERANCE=" + std::to_string(status.tolerance),
      "LDPCFS_MISSING=" + join(missing_paths(status), "\n"),
      "LDPCFS_MOUNTPOINT=" + mount_point_,
      "LDPCFS_POOL=" + status.id,
      "LDPCFS_LABEL=" + status.label,
  };
  try {
    running_hooks_.push_back(start_child({hook_, state, mount_point_}, {.variables = variables}));
  } catch (const std::exception& error) {
    log(Severity::kError, fmt::format("hook: {}", error.what()));
  }
}

void HealthMonitor::reap_hooks() {
  std::erase_if(running_hooks_, [this](pid_t hook) {
    const std::optional<int> status = poll_child(hook);
    if (status.value_or(0) != 0) {
      log(Severity::kWarning,
          fmt::format("the hook {} ended with status {}", shell_word(hook_), *status));
    }
    return status.has_value();
  });
}

}  // namespace ldpcfs::tools
