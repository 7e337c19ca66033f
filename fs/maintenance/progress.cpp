#include "fs/maintenance/progress.h"

#include <algorithm>
#include <atomic>
#include <future>
#include <thread>
#include <utility>

#include "fs/base/error.h"
#include "fs/base/finally.h"

namespace ldpcfs {
namespace {

constexpr unsigned kJobHelpers = 2;
constexpr std::size_t kMostProblems = 200;
constexpr std::int64_t kCheckpointInterval = 2'000'000'000;
constexpr std::uint64_t kCheckpointBytes = 4 * kGiB;
// A job sleeps no longer than this at a time, so that it stops promptly.
constexpr std::chrono::milliseconds kLongestNap{100};

}  // namespace

Progress::Progress(Tables& tables, std::string name, std::uint64_t rate_limit, JobObserver observer,
                   bool threads)
    : tables_(tables),
      rate_limit_(rate_limit),
      observer_(std::move(observer)),
      threads_(threads),
      status_{std::move(name), true},
      seen_activity_(activity()),
      committed_at_(tables.store.host.now()),
      workers_(threads ? kJobHelpers : 0) {}

const std::string& Progress::name() const {
  return status_.name;
}

void Progress::restart() {
  restarted_ = true;
  status_.done = status_.total = 0;
  worked_ = committed_work_ = 0;
  started_ = resumed_ = Clock::now();
}

bool Progress::was_restarted() const {
  return restarted_;
}

std::uint64_t Progress::activity() const {
  return tables_.transfers + tables_.requests;
}

void Progress::expect(std::uint64_t bytes) {
  status_.total += bytes;
  tell();
}

void Progress::skip(std::uint64_t bytes) {
  status_.done += bytes;
}

void Progress::count_as_done(std::uint64_t bytes) {
  status_.done += bytes;
  status_.total += bytes;
}

void Progress::defer(std::uint64_t bytes) {
  status_.total = minus(status_.total, bytes);
}

void Progress::depend_on(Members members) {
  needed_ = std::move(members);
}

void Progress::check_members() const {
  for (const MemberPtr& member : needed_) {
    if (!member->active()) {
      throw Error(EIO, member->path() + ": " + member->reason());
    }
  }
}

void Progress::tell() {
  check_members();
  const std::chrono::duration<double> elapsed = Clock::now() - started_;
  status_.total = std::max(status_.total, status_.done);
  status_.bytes_per_second = static_cast<double>(worked_) / std::max(elapsed.count(), 1e-3);
  if (!observer_(status_)) {
    throw Error(ECANCELED, "interrupted; the same command goes on from here");
  }
}

void Progress::advance(std::uint64_t bytes) {
  status_.done += bytes;
  worked_ += bytes;
  tell();
  const std::uint64_t calls = activity();
  applications_busy_ = std::exchange(seen_activity_, calls) != calls;
  Clock::time_point until = Clock::now();
  if (applications_busy_ && threads_) {
    // Applications get at least half of the time, and the job still ends.
    until += std::min<Clock::duration>(until - resumed_, kLongestNap);
  }
  if (rate_limit_ != 0) {
    const std::chrono::duration<double> due(static_cast<double>(worked_) /
                                            static_cast<double>(rate_limit_));
    until = std::max(until, started_ + std::chrono::duration_cast<Clock::duration>(due));
  }
  while (Clock::now() < until) {
    std::this_thread::sleep_until(std::min(until, Clock::now() + kLongestNap));
    tell();
  }
  resumed_ = Clock::now();
}

void Progress::checkpoint() {
  const std::int64_t now = tables_.store.host.now();
  if (now - committed_at_ >= kCheckpointInterval || worked_ - committed_work_ >= kCheckpointBytes) {
    tables_.volume.commit();
    committed_at_ = now;
    committed_work_ = worked_;
  } else if (tables_.volume.opened_writable()) {
    // Layouts change outside the database, and their rows must fit in the next commit.
    const Change probe(tables_.volume, Purpose::kDeletion);
  }
}

void Progress::for_each_run(const Layout& layout, std::uint32_t stripes, std::uint64_t stripe_cost,
                            const Work& work) {
  const std::uint32_t run = stripes_per_request(layout);
  std::atomic<std::uint32_t> next{0};
  std::atomic<std::uint32_t> finished{0};
  const auto do_one = [&] {
    const std::uint32_t first = next.fetch_add(run);
    if (first >= stripes) {
      return false;
    }
    const std::uint32_t count = std::min(run, stripes - first);
    work(first, count);
    finished += count;
    return true;
  };

  std::vector<std::future<void>> helpers;
  const Finally join([&] {
    next = stripes;
    for (const std::future<void>& helper : helpers) {
      if (helper.valid()) {
        helper.wait();
      }
    }
  });
  while (threads_ && rate_limit_ == 0 && !applications_busy_ && helpers.size() < kJobHelpers) {
    const auto task = std::make_shared<std::packaged_task<void()>>([&] {
      while (!applications_busy_ && do_one()) {
      }
    });
    helpers.push_back(task->get_future());
    workers_.submit([task] { (*task)(); });
  }
  while (do_one()) {
    advance(finished.exchange(0) * stripe_cost);
  }
  for (std::future<void>& helper : helpers) {
    helper.get();
  }
  status_.done += finished * stripe_cost;
  worked_ += finished * stripe_cost;
}

void Progress::note(std::string problem) {
  if (restarted_ && std::ranges::count(report.problems, problem) > 0) {
    return;
  }
  if (report.problems.size() < kMostProblems) {
    report.problems.push_back(std::move(problem));
  } else if (report.problems.size() == kMostProblems) {
    report.problems.emplace_back("further findings are counted but not listed");
  }
}

void Progress::count(const StripeLoader::Findings& findings) {
  report.errors_found += findings.bad + findings.missed;
  report.errors_corrected += findings.healed + findings.caught_up;
  report.bytes_rebuilt += findings.caught_up * kBlockBytes;
}

}  // namespace ldpcfs
