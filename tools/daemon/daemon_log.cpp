#include "tools/daemon/daemon_log.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <syslog.h>

#include <array>
#include <memory>
#include <vector>

#include "fs/base/descriptor.h"
#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/base/text.h"
#include "fs/control/server.h"
#include "tools/daemon/rate_limit.h"
#include "tools/output/time_text.h"
#include "tools/standard_streams.h"

namespace ldpcfs::tools {
namespace {

constexpr unsigned kLogBurst = 100;
constexpr std::chrono::seconds kLogInterval(1);
// By Severity.
constexpr std::array<int, 3> kPriorities = {LOG_INFO, LOG_WARNING, LOG_ERR};
constexpr std::array<const char*, 3> kSeverityPrefixes = {"", "warning: ", "error: "};

void write_line(int fd, const std::string& line) {
  // There is nowhere to report that the log cannot be written.
  [[maybe_unused]] const ssize_t written = ::write(fd, line.data(), line.size());
}

// log() makes one call at a time.
class DaemonLog {
 public:
  DaemonLog(const std::string& file, bool background)
      : background_(background), journal_(stderr_is_journal()) {
    if (!file.empty()) {
      file_ = Descriptor(::open(file.c_str(), O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0600));
      if (!file_) {
        throw_errno("cannot open the log " + shell_word(file));
      }
    } else if (background) {
      ::openlog("ldpcfs", LOG_PID, LOG_DAEMON);
    }
  }

  void offer(Severity severity, std::string_view message) {
    if (severity != Severity::kInfo) {
      ControlServer::relay_warning(message);
    }
    RateLimit& limit = limits_[static_cast<std::size_t>(severity)];
    if (!limit.admit(RateLimit::Clock::now())) {
      return;
    }
    if (const unsigned refused = limit.take_refused()) {
      write(severity, fmt::format("{} messages came too fast and were left out", refused));
    }
    write(severity, message);
  }

 private:
  void write(Severity severity, std::string_view message) const {
    const int priority = kPriorities[static_cast<std::size_t>(severity)];
    const char* prefix = kSeverityPrefixes[static_cast<std::size_t>(severity)];
    if (file_) {
      write_line(file_.get(),
                 fmt::format("{} {}{}\n", format_time(std::time(nullptr)), prefix, message));
    } else if (background_) {
      ::syslog(priority, "%.*s", static_cast<int>(message.size()), message.data());
    }
    // A mount that goes well is silent.
    if (!background_ || severity != Severity::kInfo) {
      write_line(STDERR_FILENO, journal_ ? fmt::format("<{}>{}\n", priority, message)
                                         : fmt::format("ldpcfs: {}{}\n", prefix, message));
    }
  }

  bool background_;
  bool journal_;
  Descriptor file_;
  std::vector<RateLimit> limits_ =
      std::vector(kPriorities.size(), RateLimit(kLogBurst, kLogInterval));
};

}  // namespace

void start_daemon_log(const std::string& file, bool background) {
  redirect_log(
      [sink = std::make_shared<DaemonLog>(file, background)](
          Severity severity, std::string_view message) { sink->offer(severity, message); });
}

}  // namespace ldpcfs::tools
