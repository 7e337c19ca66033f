#include "fs/maintenance/job_runner.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "fs/base/error.h"
#include "fs/base/finally.h"
#include "fs/base/text.h"
#include "fs/maintenance/check.h"
#include "fs/maintenance/job_settings.h"
#include "fs/maintenance/job_wishes.h"
#include "fs/maintenance/jobs.h"
#include "fs/maintenance/resizing.h"

namespace ldpcfs {
namespace {

// A job that waits for its turn asks its observer so often.
constexpr std::chrono::milliseconds kTurnPatience{100};

JobQueue::Rank rank_of(const JobRequest& request) {
  if (request.kind == JobRequest::Kind::kReplace) {
    return JobQueue::Rank::kReplace;
  }
  return request.repair ? JobQueue::Rank::kRepair : JobQueue::Rank::kJob;
}

// As the owner could have typed it, without the pool.
std::string command_text(const JobRequest& request) {
  std::string text = job_name(request.kind) + (request.repair ? " -y" : "");
  const auto add = [&](std::string_view option, const std::string& value) {
    text += value.empty() ? "" : fmt::format(" {} {}", option, shell_word(value));
  };
  add("--disk", request.member);
  for (const std::string& disk : request.disks) {
    add(request.repair ? "--spare" : (request.member.empty() ? "--disk" : "--with"), disk);
  }
  for (const std::string& source : request.sources) {
    add("--source", source);
  }
  for (const NamedFile& file : request.files) {
    add("--path", file.path);
  }
  add("--parity", request.parity ? std::to_string(*request.parity) : "");
  add("--code", request.code);
  add("--size", request.size == 0 ? "" : format_size(request.size));
  add("--rate", request.rate_limit == 0 ? "" : format_size(request.rate_limit));
  return text + (request.force ? " --force" : "");
}

}  // namespace

class JobRunner::Run {
 public:
  Run(JobRunner& runner, const JobRequest& request, const JobObserver& observer)
      : runner_(runner),
        executor_(runner.executor_),
        volume_(executor_.volume),
        request_(request),
        observer_(observer),
        name_(job_name(request.kind)),
        checks_(request.kind == Kind::kFsck || request.kind == Kind::kScrub),
        ticket_(executor_.queue, name_, rank_of(request)) {}

  JobReport to_the_end() {
    await_turn();
    const Finally look([&] { runner_.own_work_.look_again(); });
    Progress progress = executor_.start(name_, request_.rate_limit,
                                        [this](const JobStatus& job) { return goes_on(job); });
    try {
      while (!take_turn(progress)) {
        give_way();
        progress.restart();
      }
    } catch (const Error& error) {
      note_failure(error);
      throw;
    }
    accept();
    JobReport report = executor_.conclude(progress);
    const bool repaired = report.errors_corrected > 0 || report.bytes_moved > 0;
    if (checks_ && repaired && report.verdict == JobReport::Verdict::kClean) {
      report.verdict = JobReport::Verdict::kCorrected;
    }
    executor_.note_end(name_, report);
    end_with(checks_ ? Wish::kStopped : Wish::kGoOn);
    return report;
  }

 private:
  using Kind = JobRequest::Kind;
  using Signal = JobQueue::Signal;

  // False if it has to give way.
  bool take_turn(Progress& progress) {
    // Which members are there decides what such a job may do.
    const bool writes = request_.kind != Kind::kFsck || request_.repair;
    if (writes && (!checks_ || !volume_.takes_changes())) {
      volume_.store().allocator.refresh();
      if (executor_.take_back(true)) {
        runner_.own_work_.members_changed();
      }
      volume_.check_writable();
    }
    try {
      executor_.execute(progress, [&](const JobContext& job) { dispatch(job); });
      return true;
    } catch (const Error& error) {
      if (error.code() != ECANCELED || signal_ == Signal::kGoOn) {
        throw;
      }
      throw_unless_it_goes_on();
      return false;
    }
  }

  void dispatch(const JobContext& job) {
    const std::uint64_t repairs = runner_.repairs_.exchange(0);
    if (repairs > 0 && (request_.kind == Kind::kScrub || request_.repair)) {
      job.progress.report.errors_found = job.progress.report.errors_corrected = repairs;
    }
    if (!rest_) {
      if (!checks_ || request_.repair) {
        job.cleaner.retire_streams();
      }
      rest_ = begin_job(job, request_, executor_.returns);
    }
    rest_(job);
    note_shortfalls(job, request_.disks);
  }

  bool goes_on(const JobStatus& status) {
    accept();
    signal_ = ticket_.report(status);
    if (signal_ != Signal::kClosing) {
      ask_observer(status);
    }
    return signal_ == Signal::kGoOn && !interrupted_;
  }

  void ask_observer(const JobStatus& status) {
    if (observer_ && !observer_(status)) {
      // The observer may have said no because the pool is being closed.
      signal_ = ticket_.report(status) == Signal::kClosing ? Signal::kClosing : Signal::kCancelled;
      interrupted_ = signal_ != Signal::kClosing;
    }
  }

  // A request that is refused gets no further than this, and leaves no trace.
  void accept() {
    if (std::exchange(accepted_, true)) {
      return;
    }
    JobQueue& queue = executor_.queue;
    ticket_.accept();
    for (const char* other : kChangingJobs) {
      if ((!checks_ && has_stored_place() && queue.wish(other) == Wish::kStopped) ||
          (rebuilds_on_spares() && other == std::string_view("replace"))) {
        queue.set_wish(other, Wish::kGoOn);
      }
    }
    if (checks_) {
      put_if_changed(volume_, rate_setting(name_), request_.rate_limit);
    }
    if (request_.kind == Kind::kFsck) {
      put_if_changed(volume_, kFsckRepairsSetting, request_.repair ? 1 : 0);
    }
    save_wishes(volume_, queue);
    executor_.faults.look();
    executor_.history.record(Event::Kind::kCommand, command_text(request_));
    // The other jobs have made their start durable by now.
    if (request_.kind == Kind::kScrub && volume_.takes_changes()) {
      volume_.commit();
    }
  }

  // A mount takes up the others by itself.
  bool has_stored_place() const {
    return request_.kind != Kind::kResize && request_.kind != Kind::kTrim &&
           request_.kind != Kind::kRewrite;
  }

  bool rebuilds_on_spares() const {
    return request_.repair && !request_.disks.empty();
  }

  void give_way() {
    const bool paused = executor_.queue.wish(name_) == Wish::kPaused;
    if (!paused) {
      executor_.history.record(Event::Kind::kJob, name_ + " is paused for more urgent work");
    }
    ticket_.leave();
    await_turn();
    executor_.history.record(Event::Kind::kJob, name_ + " is resumed");
  }

  void await_turn() {
    while ((signal_ = ticket_.enter(kTurnPatience)) != Signal::kGoOn) {
      if (accepted_ && signal_ == Signal::kGiveWay) {
        ask_observer(ticket_.status());
      }
      throw_unless_it_goes_on();
    }
  }

  void throw_unless_it_goes_on() const {
    if (interrupted_) {
      throw Error(ECANCELED, "interrupted; the same command goes on from here");
    }
    if (signal_ == Signal::kClosing && !has_stored_place()) {
      throw Error(ECANCELED, fmt::format("the pool was unmounted; run the {} again", name_));
    }
    if (signal_ == Signal::kClosing) {
      throw Error(ECANCELED, accepted_ ? fmt::format("the pool was unmounted; the {} goes on when "
                                                     "it is mounted or the command is run again",
                                                     name_)
                                       : "the pool is being closed");
    }
    if (signal_ != Signal::kGiveWay) {
      throw Error(ECANCELED,
                  fmt::format("the {} was {} by another command", name_,
                              signal_ == Signal::kCancelled ? "cancelled" : "taken over"));
    }
  }

  void note_failure(const Error& error) {
    // A job that waits for members has begun, though it has done nothing.
    if (error.code() == EAGAIN && volume_.takes_changes()) {
      accept();
    }
    if (interrupted_) {
      executor_.note_stop(name_, "it was interrupted");
      if (rebuilds_on_spares()) {
        executor_.queue.set_wish("replace", Wish::kStopped);
      }
      end_with(Wish::kStopped);
    } else if (accepted_ && error.code() != ECANCELED) {
      executor_.note_failure(name_, error.what());
      end_with(checks_ ? Wish::kStopped : Wish::kGoOn);
    }
  }

  void end_with(Wish wish) {
    executor_.queue.set_wish(name_, wish);
    save_wishes(volume_, executor_.queue);
    if (volume_.takes_changes()) {
      volume_.commit();
    }
  }

  JobRunner& runner_;
  JobExecutor& executor_;
  Volume& volume_;
  const JobRequest& request_;
  const JobObserver& observer_;
  const std::string name_;
  const bool checks_;
  JobQueue::Ticket ticket_;

  // What is left once the job has begun.
  JobSteps rest_;
  Signal signal_ = Signal::kGoOn;
  bool accepted_ = false;
  // By its observer.
  bool interrupted_ = false;
};

JobRunner::JobRunner(JobExecutor& executor, OwnWork& own_work, std::uint64_t repairs)
    : executor_(executor), own_work_(own_work), repairs_(repairs) {}

JobReport JobRunner::run(const JobRequest& request, const JobObserver& observer) {
  if (request.kind != JobRequest::Kind::kFsck || request.repair) {
    executor_.volume.check_running();
  }
  return Run(*this, request, observer).to_the_end();
}

void JobRunner::forget_repairs() {
  repairs_ = 0;
}

}  // namespace ldpcfs
