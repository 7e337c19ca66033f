// What an owner can ask of a pool besides jobs, and the events of its history. Texts are raw bytes.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace ldpcfs {

struct AdminRequest {
  enum class Kind {
    kPauseJobs,
    kResumeJobs,
    kCancelJob,
    kAddSpare,
    kRemoveSpare,
    kOffline,
    kOnline,
    kClear,
    kLabel,
  };

  Kind kind = Kind::kClear;
  // A job's name, a spare's absolute path, a member as in JobRequest, or the label. For jobs and
  // for kClear, empty means all.
  std::string subject;
  // For a new spare, as in JobRequest.
  std::uint64_t size = 0;
  bool force = false;
};

struct AdminReport {
  // The jobs, by name, or the disks, by path, that it changed.
  std::vector<std::string> changed;
  // Sentences on what the owner may not expect.
  std::vector<std::string> notes;
};

struct Event {
  enum class Kind { kCommand, kFault, kJob };

  // Seconds since 1970.
  std::int64_t time = 0;
  Kind kind = Kind::kCommand;
  std::string text;
};

}  // namespace ldpcfs
