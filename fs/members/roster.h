// The members of an open pool, and the rounds of superblocks that make a root durable on them.
#pragma once

#include <cstdint>
#include <functional>
#include <mutex>
#include <string>

#include "fs/device/host.h"
#include "fs/members/lineage.h"
#include "fs/members/member.h"

namespace ldpcfs {

// Thread-safe, but only one thread at a time may publish, attach or change who is listed.
class Roster {
 public:
  // Attaches the members that are current.
  Roster(Host& host, const Assembly& assembly, bool writable);

  const PoolId& pool_id() const;
  std::uint64_t zone_bytes() const;
  // As last published.
  PoolState state() const;

  // Retired members too.
  Members all() const;
  Members listed() const;
  Members active() const;
  Members writable() const;
  std::size_t count_active() const;
  // Null if there is none.
  MemberPtr find(MemberId id) const;

  // Gives a new device its first superblock and lists it, as a source with nothing to offer.
  MemberPtr adopt(const DevicePtr& device, std::uint64_t cap);
  // Attaches, as a source, a disk that has not diverged. Returns the last generation that it has.
  Generation attach(const MemberPtr& member, const Disk& disk);
  void unlist(const MemberPtr& member);
  // Wipes the superblocks of a disk that is no longer listed.
  void wipe(const DevicePtr& device, std::uint64_t size);
  // Nothing more will be written.
  void freeze();

  // Whether the superblocks are out of date on who is active, or on error counts.
  bool changed() const;

  struct Publication {
    Root root;
    Generation generation = 0;
    // Writes both slots, even if one round would do.
    bool twice = false;
    bool closing = false;
  };

  // Makes the root durable on every member that is still active on return. All that it needs must
  // have been flushed. Calls `before_epoch` whenever the set of active members has changed; that
  // may throw to stop the pool from going on with them.
  void publish(const Publication& publication, const std::function<void()>& before_epoch);

 private:
  Members select(const std::function<bool(const Member&)>& wanted) const;
  void begin_epoch(PoolState& state);
  bool write_round(const PoolState& state, const Members& members,
                   const std::vector<Member::Round>& rounds);

  Host& host_;
  BufferPool buffers_;
  const PoolId pool_id_;
  const std::uint64_t zone_bytes_;

  mutable std::mutex mutex_;
  Members members_;
  PoolState state_;
  // Above every round on any attached disk, so that what is written next is the newest there.
  std::uint64_t next_round_;
  // The active members of this process's current epoch; empty before its first.
  std::vector<MemberId> epoch_members_;
};

}  // namespace ldpcfs
