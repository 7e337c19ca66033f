// What the commands that run a long job share: their common options, progress, Ctrl-C and the
// report.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "fs/maintenance/job.h"
#include "fs/maintenance/pool.h"
#include "tools/command.h"
#include "tools/report/job_report.h"

namespace ldpcfs::tools {

// Damage remains after the job; as for fsck(8).
inline constexpr int kExitDamaged = 4;

class JobCommand {
 public:
  // Adds POOL, --rate, --detach and --json to `command`.
  JobCommand(Command command, JobRequest::Kind kind);

  // Options may be bound to it. Paths may be relative.
  JobRequest& request();
  // Adds --size and --force.
  void add_new_disk_options();
  void add_size_option(const std::string& help);
  void add_print0_option();
  // Adds --disk.
  void add_member_option(const std::string& help);

  const std::vector<std::string>& pool() const;

  // Runs the job on the pool, opened with `options` if it is not mounted, and prints the report.
  // Empty if Ctrl-C interrupted it. With --detach the report is empty, and comes once the job has
  // begun.
  std::optional<JobReport> run(OpenOptions options);
  // For a job that changes the members or the code: returns the command's exit status.
  int run_change(const OpenOptions& options);

  void print(const JobOutcome& outcome) const;

 private:
  JobRequest checked_request() const;
  // Calls `begun` at the job's first step, if that is given.
  std::optional<JobReport> attend(const JobRequest& request, const OpenOptions& options,
                                  const std::function<void()>& begun) const;
  void print_detached(const std::string& job) const;

  Command command_;
  JobRequest request_;
  std::vector<std::string> pool_;
  std::string rate_;
  std::optional<std::string> size_;
  bool detach_ = false;
  bool json_ = false;
  bool print0_ = false;
};

}  // namespace ldpcfs::tools
