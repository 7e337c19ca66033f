// The records that syncs have appended since the last commit: the same blocks on every member.
//
// Invariants:
// - The superblocks name the log by a random id, which seals each block. Each commit starts another
//   log in the same place, so no block of an earlier one can pass as new.
// - No block is written twice under one id, so a torn write spoils only its own record.
// - A record is written only once the one before it is durable on every active member.
#pragma once

#include <cstdint>
#include <map>

#include "fs/segments/store.h"

namespace ldpcfs {

// The caller holds commits off.
class SyncLog {
 public:
  explicit SyncLog(Store& store);

  // The superblocks of all active members now name `id`. With 0, no record can be appended.
  void start(std::uint64_t id);
  // The bytes that the next record may have, with so many copies of it on each member.
  std::uint64_t room(unsigned copies) const;
  // One write for each copy, and one flush, on each active member. Says whether all of them have
  // the record; if not, the log takes no more.
  bool append(ByteView record, unsigned copies);
  // Gives the space that it has taken back to the filesystems of directory members.
  void release();

 private:
  bool reserve(const Members& members, std::uint32_t count);
  Buffer seal(ByteView record, std::uint32_t count) const;
  bool write(const Members& members, const Buffer& buffer, std::uint32_t count);

  Store& store_;
  std::uint64_t id_ = 0;
  std::uint32_t next_record_ = 0;
  // These count one copy of each block. All records of a log have as many copies.
  std::uint32_t next_block_ = 0;
  unsigned copies_ = 1;
  // Those before the first that some member could not write.
  std::uint32_t usable_blocks_ = UINT32_MAX;
  // By directory member: the part of its log that has its space.
  std::map<MemberId, ByteRange> reserved_;
  // The roster's version for which the last two hold.
  std::uint64_t members_version_ = 0;
};

}  // namespace ldpcfs
