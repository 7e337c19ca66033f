// A run of numbered blocks that every member holds, in zones of its own choice.
#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>

#include "fs/segments/layout.h"

namespace ldpcfs {

// Thread-safe.
class MetadataArea {
 public:
  // The area grows by whole steps. Within a step, consecutive blocks are consecutive on each
  // member.
  static constexpr std::uint32_t kStepBlocks = kMinZoneBytes / kBlockBytes;

  MetadataArea(Host& host, Roster& roster);

  std::uint32_t blocks() const;
  // Reserves room for at least `blocks` on every writable member; false if one has none.
  bool grow(std::uint64_t blocks);
  // Returns the zones that the active members no longer need, to be released after a commit.
  std::vector<Placement> shrink(std::uint32_t blocks);
  // Reserves the whole area on a present member and makes it joining. Throws if it has no room.
  void take_in(const MemberPtr& member);
  // Renews the reservations, which copying a member's file may have dropped.
  void renew();

 private:
  bool reserve(const Members& members, std::uint32_t from, std::uint32_t to);

  Host& host_;
  Roster& roster_;
  std::mutex mutex_;
  std::atomic<std::uint32_t> blocks_;
};

}  // namespace ldpcfs
