// What a pool says of itself. Paths and labels are raw bytes.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace ldpcfs {

struct MemberStatus {
  enum class State {
    kOnline,
    kMissing,     // not found, or taken out after a failure
    kRebuilding,  // present, but still lacks data or metadata
    kDraining,    // being replaced or removed
    kFailing,     // its errors persist, so it does not count towards the tolerance
  };

  // 16 hex digits. Commands take it in place of the path.
  std::string id;
  // Where it is, or was last seen.
  std::string path;
  State state = State::kOnline;
  // Why it is missing, if that is known, or why it is failing or cannot catch up.
  std::string reason;
  std::uint64_t size = 0;
  std::uint64_t used = 0;
  // Over the member's life.
  std::uint64_t read_errors = 0;
  std::uint64_t write_errors = 0;
  std::uint64_t checksum_errors = 0;
  std::uint64_t healed_blocks = 0;
  // At the device, since the pool was opened.
  std::uint64_t bytes_read = 0;
  std::uint64_t bytes_written = 0;
  // It stays so while it is missing or draining.
  bool failing = false;
  // It reads much more slowly than its peers, in whatever state it is.
  bool slow = false;
  // Reads go around it for now: it is slow, or has yet to answer a read that they gave up on.
  bool bypassed = false;
  // What its reads take of late, and, if it is slow, what its peers would; 0 if that is unknown.
  double latency_seconds = 0;
  double peer_latency_seconds = 0;
  // It is missing because the owner has taken it out.
  bool offline = false;
  // So many of its errors and heals came before the last `ldpcfs clear`.
  std::uint64_t cleared_read_errors = 0;
  std::uint64_t cleared_write_errors = 0;
  std::uint64_t cleared_checksum_errors = 0;
  std::uint64_t cleared_healed_blocks = 0;
  // Requests since the pool was opened, and what they took in all. A disk in memory is not timed.
  std::uint64_t reads = 0;
  std::uint64_t writes = 0;
  double read_seconds = 0;
  double write_seconds = 0;
  // Of its disk, as last seen; empty if unknown.
  std::string model;
  std::string serial;
  // Left to whoever asks for the status: "passed", "failing", "asleep", or empty if unknown.
  std::string smart;
};

struct SpareStatus {
  enum class State { kAvailable, kInUse, kMissing };

  std::string path;
  State state = State::kAvailable;
  std::uint64_t size = 0;
  // The path of the member that it stands in for.
  std::string replaces;
};

struct JobStatus {
  // "fsck", "scrub", "rebuild", "replace", "remove", "convert", "add", "resize", "trim" or
  // "rewrite".
  std::string name;
  // False for a job that is paused, queued, waiting or interrupted.
  bool running = false;
  // Bytes. A resumed scrub starts with `done` above zero.
  std::uint64_t done = 0;
  std::uint64_t total = 0;
  double bytes_per_second = 0;
  // Why it cannot go on, and what would help; empty if it can.
  std::string waiting;
  // Of a remove or replace that is not running: the ids of the member that leaves and of its
  // successor.
  std::string member;
  std::string successor;
  bool paused = false;
  // It goes on by itself, once more urgent work has ended.
  bool queued = false;
};

struct EndedJob {
  // The values are stored.
  enum class Result {
    kDone,
    kDamaged,  // it ended, and damage remains
    kFailed,
    kStopped,  // by Ctrl-C or `job cancel`
  };

  std::string name;
  Result result = Result::kDone;
  std::string summary;
};

struct ScrubRecord {
  // Seconds since 1970.
  std::int64_t finished = 0;
  std::uint64_t errors_found = 0;
  std::uint64_t errors_corrected = 0;
};

struct PoolStatus {
  enum class State {
    kHealthy,
    kDegraded,  // a member is missing, failing or behind, or some data lacks parity
    kDamaged,   // data is lost, or the pool has failed
  };

  // As a UUID.
  std::string id;
  std::string label;
  State state = State::kHealthy;
  // How many more disks may be lost: that of the worst segment, and never below zero.
  unsigned tolerance = 0;
  unsigned parity = 0;
  std::string code;
  std::string kernel;
  std::string io;
  unsigned format_version = 0;
  // By name: those that it has, and those that `ldpcfs upgrade` would add.
  std::vector<std::string> features;
  std::vector<std::string> missing_features;
  bool read_only = false;
  // Why the pool has stopped taking changes; empty if it has not.
  std::string failure;
  // It has stopped only until enough members are back.
  bool suspended = false;
  // The last job could not restore the parity, or finish, for lack of room.
  bool needs_room = false;
  // Pages of metadata that are bad on every member. While there are any, files cannot change.
  std::uint64_t lost_metadata_pages = 0;
  // Such pages, or what their loss has left in the tables, wait for a repair.
  bool needs_repair = false;
  // Bytes of file data, after parity.
  std::uint64_t capacity = 0;
  std::uint64_t available = 0;
  std::uint64_t files = 0;
  // Since the pool was opened: by applications, and by the cleaner and other jobs.
  std::uint64_t bytes_written = 0;
  std::uint64_t bytes_moved = 0;
  std::vector<MemberStatus> members;
  std::vector<JobStatus> jobs;
  std::optional<ScrubRecord> last_scrub;
  // Since that, or else since the pool's history began.
  std::uint64_t unscrubbed_seconds = 0;
  std::vector<SpareStatus> spares;
  std::optional<EndedJob> last_job;
  // Since the pool was opened.
  double open_seconds = 0;
  // A job is running or queued, or the pool is about to look for one.
  bool busy = false;
};

}  // namespace ldpcfs
