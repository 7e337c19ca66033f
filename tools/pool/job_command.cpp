#include "tools/pool/job_command.h"

#include <fmt/core.h>

#include <atomic>
#include <cstdio>
#include <filesystem>
#include <utility>

#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/maintenance/jobs.h"
#include "tools/daemon/background.h"
#include "tools/daemon/rate_limit.h"
#include "tools/daemon/signal_watch.h"
#include "tools/pool/arguments.h"
#include "tools/pool/pool_files.h"
#include "tools/pool/pool_use.h"
#include "tools/report/progress.h"

namespace ldpcfs::tools {
namespace {

// The report counts what a disk full of bad sectors would otherwise list one by one.
constexpr unsigned kWarningBurst = 50;
constexpr std::chrono::seconds kWarningInterval(1);

std::shared_ptr<Progress> start_progress() {
  auto progress = std::make_shared<Progress>();
  redirect_log([progress, limit = RateLimit(kWarningBurst, kWarningInterval)](
                   Severity severity, std::string_view message) mutable {
    if (severity == Severity::kError || limit.admit(RateLimit::Clock::now())) {
      const char* prefix = severity == Severity::kWarning ? "warning: " : "";
      progress->print(fmt::format("ldpcfs: {}{}", prefix, message));
    }
  });
  return progress;
}

JobOutcome run_and_close(PoolHandle& pool, JobRequest request, const JobObserver& observer) {
  JobOutcome outcome = {.could_correct = request.repair || request.kind != JobRequest::Kind::kFsck,
                        .mount_point = pool.mount_point()};
  use_and_close(pool, [&](PoolService& service) {
    if (!request.member.empty()) {
      request.member = member_as_known(service.status(), request.member);
    }
    if (!outcome.mount_point.empty()) {
      identify_files(request.files, outcome.mount_point);
    }
    pool.share();
    outcome.report = service.run(request, observer);
    outcome.status = service.status();
  });
  return outcome;
}

// Ctrl-C stops a job. A terminal that closes stops none, and SIGTERM only one that this process
// runs.
class JobSignals {
 public:
  void note_daemon() {
    has_daemon_ = true;
  }

  bool interrupted() const {
    return interrupted_;
  }

 private:
  void handle(int signal) {
    if (signal != SIGINT && has_daemon_) {
      log(Severity::kInfo, "the job goes on; `ldpcfs job` can wait for it or cancel it");
      ::_exit(128 + signal);
    }
    // The second does not wait for a hung disk. A pool survives a crash at any instant.
    if (signal != SIGHUP && interrupted_.exchange(true)) {
      ::_exit(128 + signal);
    }
  }

  std::atomic<bool> has_daemon_ = false;
  std::atomic<bool> interrupted_ = false;
  const SignalWatch watch_{[this](int signal) {
    handle(signal);
  }};
};

// Leaves the job to its daemon.
struct Detached : std::exception {};

}  // namespace

JobCommand::JobCommand(Command command, JobRequest::Kind kind) : command_(command) {
  request_.kind = kind;
  add_pool_argument(command_, pool_);
  command_.option("--rate", rate_, "Go no faster than this many bytes a second, as 50M");
  command_.value_name("--rate", "SIZE");
  command_.flag("--detach", detach_, "Return once the job has begun; see `ldpcfs job`");
  command_.flag("--json", json_, "Print the report as JSON");
}

JobRequest& JobCommand::request() {
  return request_;
}

void JobCommand::add_size_option(const std::string& help) {
  command_.option("--size", size_.emplace(), help);
  command_.value_name("--size", "SIZE");
}

void JobCommand::add_new_disk_options() {
  add_size_option("Use at most this much of a new directory, as 2G");
  command_.flag("--force", request_.force, "Take a block device even if it bears a signature");
}

void JobCommand::add_print0_option() {
  command_.flag("--print0", print0_, "Print only the lost files, for xargs -0");
}

void JobCommand::add_member_option(const std::string& help) {
  command_.option("--disk", request_.member, help);
  command_.value_name("--disk", "MEMBER");
  command_.require("--disk");
}

const std::vector<std::string>& JobCommand::pool() const {
  return pool_;
}

std::optional<JobReport> JobCommand::run(OpenOptions options) {
  const JobRequest request = checked_request();
  if (request.kind == JobRequest::Kind::kFsck) {
    options.fsck = request;
  }
  if (!detach_) {
    return attend(request, options, {});
  }
  // A pool that is not mounted needs a process to stay with the job.
  const int status = run_in_background([&](const std::function<void()>& ready) {
    attend(request, options, [&] {
      print_detached(job_name(request.kind));
      ready();
    });
  });
  if (status != 0) {
    // The child has said why.
    ::_exit(status);
  }
  return JobReport();
}

void JobCommand::print_detached(const std::string& job) const {
  if (json_) {
    Json::object().set("job", job).set("detached", true).print();
  } else {
    fmt::print("The {} has begun. `ldpcfs job wait` follows it.\n", job);
  }
  std::fflush(stdout);
}

std::optional<JobReport> JobCommand::attend(const JobRequest& request, const OpenOptions& options,
                                            const std::function<void()>& begun) const {
  const std::shared_ptr<Progress> progress = start_progress();
  JobSignals signals;
  PoolHandle pool(pool_, options);
  const bool has_daemon = !pool.mount_point().empty();
  if (has_daemon) {
    signals.note_daemon();
  } else if (begun && options.read_only) {
    throw UsageError(
        "on a pool that is not mounted this writes nothing, so with --detach its findings would be "
        "lost");
  }
  bool has_begun = false;
  const auto observe = [&](const JobStatus& job) {
    if (!begun) {
      progress->show(job);
    } else if (!job.name.empty() && !std::exchange(has_begun, true)) {
      std::filesystem::current_path("/");
      begun();
      if (has_daemon) {
        throw Detached();
      }
    }
    return !signals.interrupted();
  };
  try {
    const JobOutcome outcome = run_and_close(pool, request, observe);
    progress->clear();
    print(outcome);
    return outcome.report;
  } catch (const Detached&) {
    return JobReport();
  } catch (const Error& error) {
    progress->clear();
    if (error.code() != ECANCELED || !signals.interrupted()) {
      throw;
    }
  }
  progress->print("ldpcfs: interrupted; run the same command again to go on");
  return std::nullopt;
}

int JobCommand::run_change(const OpenOptions& options) {
  const std::optional<JobReport> report = run(options);
  if (!report) {
    return kExitInterrupted;
  }
  return report->lost_files.empty() ? 0 : kExitDamaged;
}

void JobCommand::print(const JobOutcome& outcome) const {
  if (json_) {
    job_json(outcome).print();
    return;
  }
  const std::string text = print0_ ? lost_file_list(outcome) : job_text(outcome);
  std::fwrite(text.data(), 1, text.size(), stdout);
}

JobRequest JobCommand::checked_request() const {
  if (json_ && print0_) {
    throw UsageError("give either --json or --print0");
  }
  if (detach_ && print0_) {
    throw UsageError("--print0 needs the job's end, so it cannot go with --detach");
  }
  JobRequest request = request_;
  const bool names_member = request.kind == JobRequest::Kind::kRemove ||
                            request.kind == JobRequest::Kind::kReplace ||
                            request.kind == JobRequest::Kind::kResize;
  if (names_member && request.member.empty()) {
    throw UsageError("--disk takes a member's path or id");
  }
  request.disks = absolute_paths(request.disks);
  request.sources = absolute_paths(request.sources);
  request.code = absolute_spec(request.code);
  request.rate_limit = size_if_given(command_, "--rate", rate_);
  request.size = size_ ? size_if_given(command_, "--size", *size_) : 0;
  return request;
}

}  // namespace ldpcfs::tools
