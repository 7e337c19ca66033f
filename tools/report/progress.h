// Shows a job's progress on standard error: a bar on a terminal, and elsewhere a line now and then.
#pragma once

#include <chrono>
#include <mutex>
#include <string>
#include <string_view>

#include "fs/maintenance/status.h"

namespace ldpcfs::tools {

// Thread-safe.
class Progress {
 public:
  Progress();

  // Cheap enough to call for each step of the job.
  void show(const JobStatus& job);
  // Puts a line of text above the bar.
  void print(std::string_view line);
  // Takes the bar off the screen.
  void clear();

 private:
  using Clock = std::chrono::steady_clock;

  void draw(const std::string& line);

  const bool terminal_;
  std::mutex mutex_;
  Clock::time_point due_;
  // Columns that the bar covers.
  std::size_t drawn_ = 0;
};

}  // namespace ldpcfs::tools
