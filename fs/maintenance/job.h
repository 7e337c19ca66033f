// What a caller asks of a long job, and what it gets back. Paths are raw bytes.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "fs/base/byte_range.h"
#include "fs/maintenance/status.h"

namespace ldpcfs {

struct NamedFile {
  // As the owner gave it. Unless there is an inode, it is looked up from the pool's root.
  std::string path;
  std::uint64_t inode = 0;
};

struct JobRequest {
  enum class Kind { kFsck, kScrub, kAdd, kRemove, kReplace, kConvert, kResize, kTrim, kRewrite };

  Kind kind = Kind::kFsck;
  // fsck: heal and rebuild. Without it nothing is repaired.
  bool repair = false;
  // remove, replace, resize: a member's path, present or last known, or its id.
  std::string member;
  // Absolute paths. fsck: the spares. add, replace: the one new disk.
  std::vector<std::string> disks;
  // fsck: former or half-dead members to read from, and never to write to.
  std::vector<std::string> sources;
  // Caps a new directory member; 0 for the cap of the member that it replaces, or none.
  // resize: the member's new cap; 0 for none.
  std::uint64_t size = 0;
  // Takes a new block device even though it bears a signature.
  bool force = false;
  // convert: what is not given stays.
  std::optional<unsigned> parity;
  std::string code;
  // Bytes a second; 0 for no limit.
  std::uint64_t rate_limit = 0;
  // rewrite: files and directories; none for the whole pool.
  std::vector<NamedFile> files;
};

// Called on the job's thread, often. Returning false makes the job save its place and throw
// Error(ECANCELED); the same request then resumes it.
using JobObserver = std::function<bool(const JobStatus&)>;

struct LostFile {
  // From the pool's root, with a leading slash.
  std::string path;
  std::vector<ByteRange> ranges;
};

struct JobReport {
  // The values are the exit statuses of fsck(8).
  enum class Verdict { kClean = 0, kCorrected = 1, kDamaged = 4 };

  Verdict verdict = Verdict::kClean;
  // It went on from where an interrupted run had stopped.
  bool resumed = false;
  // Verified by a scrub or fsck.
  std::uint64_t bytes_checked = 0;
  // Written to members as rebuilt or copied columns, and read from members in order to do so.
  std::uint64_t bytes_rebuilt = 0;
  std::uint64_t bytes_read_to_rebuild = 0;
  // File data written anew, under another code or on other members.
  std::uint64_t bytes_moved = 0;
  // Free space that was discarded or punched, whether or not it had been before.
  std::uint64_t bytes_trimmed = 0;
  // Of the member that a resize named; else 0.
  std::uint64_t size_before = 0;
  std::uint64_t size_after = 0;
  // Bad blocks and inconsistencies.
  std::uint64_t errors_found = 0;
  std::uint64_t errors_corrected = 0;
  // One sentence a finding; at most a few hundred.
  std::vector<std::string> problems;
  std::vector<std::string> missing_members;
  std::vector<LostFile> lost_files;
};

}  // namespace ldpcfs
