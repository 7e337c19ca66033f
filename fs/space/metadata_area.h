// A run of numbered blocks that every member holds, in zones of its own choice.
#pragma once

#include <atomic>
#include <cstdint>

#include "fs/space/ledger.h"

namespace ldpcfs {

// Thread-safe.
class MetadataArea {
 public:
  // The area grows by whole steps. Within a step, consecutive blocks are consecutive on each
  // member.
  static constexpr std::uint32_t kStepBlocks = kMinZoneBytes / kBlockBytes;

  // Claims the zones of the active members.
  MetadataArea(Host& host, Roster& roster, Allocator& allocator, Ledger& ledger);

  std::uint32_t blocks() const;
  std::uint32_t zones_for(std::uint64_t blocks) const;
  // Reserves room for at least `blocks` on every mirror; false if the ledger or a disk refuses.
  bool grow(std::uint64_t blocks, const Growth& growth) EXCLUDES(mutex_);
  // These vacate the zones that active members no longer need. Their superblocks still name those,
  // so they stay taken until release_vacated(). Commits must be held off.
  void shrink(std::uint32_t blocks) EXCLUDES(mutex_);
  // `zone` has been taken, and filled with what the member's `index`th holds.
  void move_zone(std::size_t index, const Placement& zone) EXCLUDES(mutex_);
  // A commit has become durable.
  void release_vacated() EXCLUDES(mutex_);

  // Claims the zones that a member's disk has just named, in place of those that it had `before`
  // or has vacated. If they clash with others, the member keeps only those up to the clash, and
  // this returns false.
  bool claim(const MemberPtr& member, const std::vector<ZoneId>& before) EXCLUDES(mutex_);
  // Reserves the whole area on a member that is behind and makes it join; false if it has no room.
  bool take_in(const MemberPtr& member) EXCLUDES(mutex_);
  // Reserves the area and the superblocks again, since copying a member's file may have dropped
  // their space or made it shared. Warns of a member that has no room for that.
  void renew() EXCLUDES(mutex_);

 private:
  bool take_back_vacated(const Placement& zone) REQUIRES(mutex_);
  bool reserve(const Members& members, std::uint32_t from, std::uint32_t to) REQUIRES(mutex_);

  Host& host_;
  Roster& roster_;
  Allocator& allocator_;
  Ledger& ledger_;
  Mutex mutex_;
  std::vector<Placement> vacated_ GUARDED_BY(mutex_);
  // Changes only under the lock.
  std::atomic<std::uint32_t> blocks_;
};

}  // namespace ldpcfs
