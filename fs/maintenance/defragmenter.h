// Rewrites the fragments of files that have stopped changing, while the pool is idle.
//
// Invariants:
// - It looks only at files whose writes were scattered, and at each once, so it comes to rest.
// - It writes no more than applications have, and saves up at most kMostCredit of that.
// - It takes a step only if no application has called since the last one, all members are sound,
//   and there is room without cleaning.
#pragma once

#include <chrono>
#include <cstdint>
#include <map>
#include <optional>

#include "fs/files/fragment_scan.h"

namespace ldpcfs {

// One thread at a time may call it.
class Defragmenter {
 public:
  static constexpr std::uint64_t kMostCredit = 64 * kGiB;
  // Since an application last read or wrote, and since the file last changed.
  static constexpr std::chrono::seconds kIdleTime{10};
  static constexpr std::chrono::seconds kSettlingTime{30};

  // Goes on with what save() has left.
  explicit Defragmenter(Tables& tables);

  // Does a little, and says whether it found work.
  bool step();
  // Whether it is partway through a file, and likely to go on soon.
  bool is_under_way() const;
  // Keeps the credit and the worst of the files that wait, for the next mount.
  void save();

 private:
  using Instant = std::chrono::nanoseconds;

  struct Candidate {
    // Scattered ones.
    std::uint64_t writes = 0;
    // It was still changing then.
    std::optional<Instant> changed;
  };

  struct Work {
    Work(Tables& tables, InodeId file);

    const InodeId inode;
    FileLosses losses;
    FragmentScan scan;
    Rewriter rewriter;
  };

  bool is_idle(Instant now);
  void collect();
  bool has_members_and_room() const;
  bool choose_file(Instant now);
  // False, and the work is given up for now or for good, unless the file is there and at rest.
  bool check_file(Instant now);
  // False once the file is done.
  bool work_on_file();

  Tables& tables_;
  std::map<InodeId, Candidate> candidates_;
  std::optional<Work> work_;
  std::uint64_t credit_ = 0;
  // Of the counters in Tables.
  std::uint64_t credited_ = 0;
  std::uint64_t seen_transfers_ = 0;
  std::uint64_t seen_requests_ = 0;
  Instant busy_at_;
  Instant worked_at_{};
};

}  // namespace ldpcfs
