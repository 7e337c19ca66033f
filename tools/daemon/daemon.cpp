#include "tools/daemon/daemon.h"

#include <fmt/core.h>
#include <malloc.h>

#include <csignal>
#include <filesystem>
#include <mutex>
#include <optional>

#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/base/text.h"
#include "fs/control/server.h"
#include "fs/device/io_flusher.h"
#include "fs/device/timed_calls.h"
#include "fs/fuse/session.h"
#include "fs/members/sounding.h"
#include "tools/daemon/detach.h"
#include "tools/daemon/finder.h"
#include "tools/daemon/health_monitor.h"
#include "tools/daemon/mounted_pool.h"
#include "tools/daemon/paths.h"
#include "tools/daemon/signal_watch.h"

namespace ldpcfs::tools {
namespace {

void clear_mount_point(const std::string& mount_point) {
  if (const std::optional<Mount> mount = mount_at(mount_point)) {
    if (!is_dead(*mount)) {
      throw Error(EBUSY, fmt::format("{0} is in use: a pool is already mounted there; see `ldpcfs "
                                     "status {0}`",
                                     shell_word(mount_point)));
    }
    log(Severity::kWarning,
        fmt::format("removing the mount that a dead daemon left on {}", shell_word(mount_point)));
    detach_mount(*mount, Detach::kLazy);
  }
  std::error_code error;
  if (!std::filesystem::is_directory(mount_point, error)) {
    throw Error(ENOTDIR, fmt::format("cannot mount on {}: {}; name an existing directory",
                                     shell_word(mount_point),
                                     describe_errno(error ? error.value() : ENOTDIR)));
  }
}

// Above a member the mount would hide it; inside one, it would go when that disk fails.
void refuse_nesting(const std::string& mount_point, const std::string& disk) {
  const std::string member = canonical_path(disk);
  const bool inside = lies_within(mount_point, member);
  if (inside || lies_within(member, mount_point)) {
    const char* relation = member == mount_point ? "" : (inside ? "inside " : "above ");
    throw Error(EINVAL, fmt::format("the mount point {} is {}the member {}; choose a directory "
                                    "apart from the members",
                                    shell_word(mount_point), relation, shell_word(member)));
  }
}

// A member that hangs is passed over, as it will be when the pool is opened.
void refuse_nesting_in_time(const SystemHostOptions& host, const std::string& mount_point,
                            const std::string& disk) {
  try {
    TimedCalls(host.timeout, host.hung_paths).call(disk, [=] {
      refuse_nesting(mount_point, disk);
    });
  } catch (const Error& error) {
    if (error.code() != ETIMEDOUT) {
      throw;
    }
  }
}

std::unique_ptr<LocalPool> open_for_mounting(const MountOptions& options) {
  FoundPool found = find_pool(options.host, options.pool);
  if (found.local) {
    return std::move(found.local);
  }
  const std::string disk = shell_word(options.pool.disks.front());
  const std::string& place = found.remote->greeting().mount_point;
  if (place.empty()) {
    throw Error(EBUSY, fmt::format("the pool of {0} is in use by another command, process {1}; see "
                                   "`ldpcfs status {0}`",
                                   disk, found.remote->process()));
  }
  throw Error(EBUSY, fmt::format("the pool of {0} is in use: it is mounted on {1}; run `ldpcfs "
                                 "unmount {1}` first",
                                 disk, shell_word(place)));
}

class Daemon {
 public:
  Daemon(const MountOptions& options, const std::string& mount_point)
      : options_(options), mount_point_(mount_point) {}

  void run(const std::function<void()>& ready) {
    sound_out_disks(*make_system_host(options_.host), options_.pool.disks);
    for (const std::string& disk : options_.pool.disks) {
      refuse_nesting_in_time(options_.host, mount_point_, disk);
    }
    clear_mount_point(mount_point_);
    pool_ = open_for_mounting(options_);
    std::exception_ptr failure;
    try {
      serve(ready);
    } catch (const std::exception&) {
      failure = std::current_exception();
    }
    close();
    if (failure) {
      std::rethrow_exception(failure);
    }
    log(Severity::kInfo, "unmounted " + shell_word(mount_point_));
  }

 private:
  void serve(const std::function<void()>& ready) {
    const PoolStatus status = pool_->status();
    for (const MemberStatus& member : status.members) {
      if (!member.path.empty()) {
        refuse_nesting_in_time(options_.host, mount_point_, member.path);
      }
    }
    record_in_utab(options_.session.source, mount_point_, options_.network);
    start_session();
    const std::optional<Mount> mount = mount_at(mount_point_);
    if (!mount) {
      throw Error(ENOENT, shell_word(mount_point_) + " was unmounted at once");
    }
    service_.emplace(*pool_, *session_);
    server_.emplace(*service_, status.id, mount_point_, mount->device);
    session_->serve([&] {
      pool_->pool().start_background();
      monitor_.emplace(pool_->pool(), notifier_, mount_point_, options_.hook);
      log(Severity::kInfo,
          fmt::format("mounted pool {} on {}", status.id, shell_word(mount_point_)));
      notifier_.send(fmt::format("READY=1\nMAINPID={}", ::getpid()));
      ready();
    });
  }

  void start_session() {
    const std::lock_guard lock(mutex_);
    started_ = true;
    session_.emplace(pool_->pool().files(), mount_point_, options_.session);
  }

  void close() {
    if (server_) {
      server_->begin_closing();
    }
    monitor_.reset();
    notifier_.send("STOPPING=1");
    {
      const std::lock_guard lock(mutex_);
      session_.reset();
    }
    try {
      pool_->pool().close();
    } catch (const std::exception& error) {
      const std::string text = fmt::format("the last changes to {} may not have been saved: {}",
                                           shell_word(mount_point_), error.what());
      log(Severity::kError, text);
      if (server_) {
        server_->report_failure(text);
      }
      throw;
    }
  }

  void stop(int signal) {
    const std::lock_guard lock(mutex_);
    if (!started_) {
      // Nothing is mounted yet, and a pool survives a crash at any instant.
      ::_exit(128 + signal);
    }
    if (session_) {
      session_->stop();
    }
  }

  const MountOptions& options_;
  const std::string& mount_point_;
  const Notifier notifier_;

  std::optional<MountedPool> service_;
  // Destroyed after the pool, because that is what tells a waiting command that it may go on.
  std::optional<ControlServer> server_;
  std::unique_ptr<LocalPool> pool_;
  std::optional<HealthMonitor> monitor_;

  // Guards these two against stop().
  std::mutex mutex_;
  bool started_ = false;
  std::optional<Session> session_;

  const SignalWatch signals_{[this](int signal) {
    stop(signal);
  }};
};

}  // namespace

void run_daemon(const MountOptions& options, const std::string& mount_point,
                const std::function<void()>& ready) {
  // The directory that the command was typed in must not stay busy.
  std::filesystem::current_path("/");
  // Ignored, as it may have been inherited, it would make children impossible to wait for.
  std::signal(SIGCHLD, SIG_DFL);
  become_io_flusher();
  // Buffers pass from thread to thread, and each arena would keep as many as it ever had.
  ::mallopt(M_ARENA_MAX, 2);
  Daemon(options, mount_point).run(ready);
}

}  // namespace ldpcfs::tools
