#include "tools/report/progress.h"

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>

#include "tools/output/colour.h"
#include "tools/report/words.h"

namespace ldpcfs::tools {
namespace {

constexpr std::chrono::milliseconds kBarInterval(200);
constexpr std::chrono::seconds kFirstLineDelay(2);
constexpr std::chrono::seconds kLineInterval(60);
constexpr std::size_t kBarColumns = 20;

std::size_t terminal_columns() {
  winsize size{};
  return ::ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

std::string pause_note(const JobStatus& job) {
  return job.paused || job.queued ? ", " + state_name(job) : "";
}

std::string bar_line(const JobStatus& job) {
  const double share = std::min(1.0, 1.0 * job.done / job.total);
  const std::string filled(static_cast<std::size_t>(share * kBarColumns), '#');
  const std::string line = fmt::format("{} [{:-<{}}] {}{}", job.name, filled, kBarColumns,
                                       describe_progress(job), pause_note(job));
  // A line that wrapped could not be overwritten.
  return line.substr(0, terminal_columns() - 1);
}

}  // namespace

Progress::Progress()
    : terminal_(is_terminal(stderr)),
      due_(terminal_ ? Clock::now() : Clock::now() + kFirstLineDelay) {}

void Progress::show(const JobStatus& job) {
  const std::lock_guard lock(mutex_);
  const Clock::time_point now = Clock::now();
  if (job.total == 0 || now < due_) {
    return;
  }
  if (terminal_) {
    due_ = now + kBarInterval;
    draw(bar_line(job));
  } else {
    due_ = now + kLineInterval;
    std::fprintf(stderr, "%s: %s\n", job.name.c_str(),
                 (describe_progress(job) + pause_note(job)).c_str());
  }
}

void Progress::print(std::string_view line) {
  const std::lock_guard lock(mutex_);
  draw("");
  std::fprintf(stderr, "%.*s\n", static_cast<int>(line.size()), line.data());
}

void Progress::clear() {
  const std::lock_guard lock(mutex_);
  draw("");
}

void Progress::draw(const std::string& line) {
  if (drawn_ > 0 || !line.empty()) {
    std::fprintf(stderr, "%-*s\r", static_cast<int>(drawn_), line.c_str());
  }
  drawn_ = line.size();
}

}  // namespace ldpcfs::tools
