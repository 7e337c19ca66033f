// ldpcfs job
#include <fmt/core.h>

#include <algorithm>
#include <atomic>
#include <thread>

#include "fs/base/error.h"
#include "fs/base/text.h"
#include "tools/daemon/signal_watch.h"
#include "tools/pool/admin_command.h"
#include "tools/pool/arguments.h"
#include "tools/pool/commands.h"
#include "tools/pool/job_command.h"
#include "tools/pool/pool_handle.h"
#include "tools/report/progress.h"
#include "tools/report/status_report.h"
#include "tools/report/words.h"

namespace ldpcfs::tools {
namespace {

constexpr std::chrono::milliseconds kWaitInterval(200);

struct JobListArguments {
  std::vector<std::string> pool;
  bool json = false;
};

void print_jobs(const PoolStatus& status, bool json) {
  if (json) {
    jobs_json(status).print();
    return;
  }
  for (const JobStatus& job : status.jobs) {
    fmt::print("{}\n", printable(describe_job(job)));
  }
  if (status.jobs.empty()) {
    fmt::print("The pool has no job.\n");
  }
  if (status.last_job) {
    fmt::print("The last one to end: {}\n", printable(describe_ended_job(*status.last_job)));
  }
}

PoolStatus status_of_pool(const std::vector<std::string>& names) {
  PoolHandle pool(names, options_for_reading());
  PoolStatus status = pool.service().status();
  pool.close();
  return status;
}

int exit_status_of_wait(const PoolStatus& status) {
  using Result = EndedJob::Result;
  const Result last = status.last_job ? status.last_job->result : Result::kDone;
  if (!status.jobs.empty() || last == Result::kFailed) {
    return 1;
  }
  return last == Result::kDamaged || status.state == PoolStatus::State::kDamaged ? kExitDamaged : 0;
}

int wait_for_jobs(const JobListArguments& arguments) {
  std::atomic<bool> interrupted = false;
  const SignalWatch signals([&](int signal) {
    if (interrupted.exchange(true)) {
      ::_exit(128 + signal);
    }
  });
  Progress progress;
  PoolHandle pool(arguments.pool, options_for_reading());
  PoolStatus status = pool.service().status();
  while (status.busy && !interrupted) {
    if (!status.jobs.empty() && status.jobs.front().running) {
      progress.show(status.jobs.front());
    }
    std::this_thread::sleep_for(kWaitInterval);
    try {
      status = pool.service().status();
    } catch (const Error& error) {
      // A command on a pool that is not mounted closes it when its job has ended.
      if (!pool.mount_point().empty() ||
          (error.code() != ESHUTDOWN && error.code() != ECONNRESET)) {
        throw;
      }
      status = status_of_pool(arguments.pool);
      break;
    }
  }
  progress.clear();
  if (interrupted) {
    progress.print("ldpcfs: interrupted; the pool's jobs go on");
    return kExitInterrupted;
  }
  print_jobs(status, arguments.json);
  return exit_status_of_wait(status);
}

std::shared_ptr<JobListArguments> add_job_list_arguments(Command command) {
  auto arguments = std::make_shared<JobListArguments>();
  add_pool_argument(command, arguments->pool);
  command.flag("--json", arguments->json, "Print the jobs as JSON");
  return arguments;
}

}  // namespace

void add_job_command(Command program) {
  Command job = program.subcommand("job", "List, wait for, pause, resume or cancel a pool's jobs",
                                   "ldpcfs job wait /mnt/tank");
  Command list = job.subcommand("list", "Show the jobs that have not ended, and the last that has",
                                "ldpcfs job list /mnt/tank");
  list.action([arguments = add_job_list_arguments(list)] {
    print_jobs(status_of_pool(arguments->pool), arguments->json);
    return 0;
  });
  Command wait =
      job.subcommand("wait", "Wait until no job is running or queued", "ldpcfs job wait /mnt/tank");
  wait.notes(
      "Exits with 0 if all have ended, 1 if the last one failed or one is left unfinished, and 4 "
      "if damage remains. Ctrl-C ends only the wait.");
  wait.action([arguments = add_job_list_arguments(wait)] { return wait_for_jobs(*arguments); });

  using Kind = AdminRequest::Kind;
  define_admin_command(job.subcommand("pause", "Hold jobs until `job resume`, at later mounts too",
                                      "ldpcfs job pause /mnt/tank"),
                       Kind::kPauseJobs, "Paused");
  define_admin_command(job.subcommand("resume", "Go on with jobs that are paused or interrupted",
                                      "ldpcfs job resume /mnt/tank"),
                       Kind::kResumeJobs, "Resumed");
  define_admin_command(job.subcommand("cancel", "End a job, and forget its place",
                                      "ldpcfs job cancel /mnt/tank --name scrub"),
                       Kind::kCancelJob, "Cancelled");
}

}  // namespace ldpcfs::tools
