// The members of an open pool: it grants their transitions, and makes a root durable on them.
//
// Invariants:
// - A disk is written to only if it was handed over, or bears this member's id and history.
// - A disk that is there is let go only when all data has its full parity without it, and is wiped
//   only when no superblock of the pool lists it any longer.
// - No root is published while the members that would miss it could form a majority.
// - A feature takes effect only once its flag is durable in both slots of every active member, so
//   that a program that lacks it finds no older slot to fall back on.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "fs/base/error.h"
#include "fs/device/host.h"
#include "fs/members/lineage.h"
#include "fs/members/member.h"

namespace ldpcfs {

// What the guards need to know of the data on the members.
class Holdings {
 public:
  virtual ~Holdings() = default;
  virtual unsigned parity() const = 0;
  virtual bool has_column_on(const Member& member) const = 0;
  // Whether it has kept a copy of a column whose new place is out.
  virtual bool has_needed_copy_on(const Member& member) const = 0;
  // Whether all data that can still be read has the full parity on the members that count.
  virtual bool is_fully_protected() const = 0;
};

// Changes are refused until enough members are back.
class NoQuorum : public Error {
 public:
  using Error::Error;
};

// Says that a directory cannot use all of its filesystem, and what to do; empty if it can.
std::string describe_shortfall(const DeviceInfo& info);

// The refusal of Guard::kOthersSuffice.
Error too_few_without(const Member& member, unsigned parity, std::size_t others);

// Thread-safe, but only one thread at a time may publish or ask for a transition.
class Roster {
 public:
  using Filter = std::function<bool(const Member&)>;

  // Opens the members that are current. `holdings` must outlive the roster.
  Roster(Host& host, const Assembly& assembly, bool writable, const Holdings& holdings);

  const PoolId& pool_id() const;
  std::uint64_t zone_bytes() const;
  // As last published.
  PoolState state() const;
  // Those that are in effect: what they define may be written.
  Features features() const;
  // They take effect when the next publish() returns.
  void add_features(Features features);
  // For the next publish(), which must not be running.
  void set_label(const std::string& label);
  Halt& halt() const;
  // Grows with each transition, so that what is derived from the states can be kept until then.
  std::uint64_t version() const;

  // In the order in which they joined the pool. Retired members too.
  Members all() const;
  Members listed(const Filter& wanted = {}) const;
  Members active() const;
  // Active, and not draining.
  Members staying() const;
  // Those that take metadata pages.
  Members mirrors() const;
  std::size_t count_active() const;
  // Null if there is none.
  MemberPtr find(MemberId id) const;

  // Gives a device that was handed over its partition table, if it is to have one, and its first
  // superblock, which names no state.
  MemberPtr mark(const DevicePtr& device, MemberId id, std::uint64_t cap);
  // The same, and lists it as behind.
  MemberPtr adopt(const DevicePtr& device, MemberId id, std::uint64_t cap);
  // The next publish() writes both slots of the sites that belong to `size`, so their zones must be
  // the superblocks' own. Nothing may lie beyond `size`.
  void set_size(Member& member, std::uint64_t size, bool capped);
  // For kReturn and kLend. Throws if the transition is refused.
  void attach(const MemberPtr& member, Transition transition, const Disk& disk);
  // For the transitions that bring no disk. Throws if it is refused.
  void request(const MemberPtr& member, Transition transition);
  // Why request() would refuse; empty if it would not.
  std::optional<Error> objection(const Member& member, Transition transition) const;
  // Wipes the superblocks of a disk that is no member.
  void wipe(const DevicePtr& device, MemberId id, std::uint64_t size);
  // Nothing more will be written.
  void freeze();

  // From now on publish() needs a quorum.
  void require_quorum();
  // While `wait` is set, has_quorum() is false whatever the count.
  void await_members(bool wait);
  // False if it is required and the members that are not active could form a majority.
  bool has_quorum() const;
  NoQuorum no_quorum() const;

  // Whether the superblocks are out of date on who is active, on sizes, error counts or features.
  bool changed() const;

  struct Publication {
    Root root;
    Generation generation = 0;
    // Writes both slots, even if one round would do.
    bool twice = false;
    bool closing = false;
    // As in PoolState. Ignored without the feature.
    std::uint64_t log = 0;
  };

  // Makes the root durable on every member that is still active on return. All that it needs must
  // have been flushed. Calls `before_epoch` whenever the set of active members has changed; that
  // may throw to stop the pool from going on with them. Throws NoQuorum.
  void publish(const Publication& publication, const std::function<void()>& before_epoch);

 private:
  Members select(const Filter& wanted) const EXCLUDES(mutex_);
  std::optional<Error> objection_to_parting(const Member& member, Guard guard) const;
  void write_first_superblocks(const MemberPtr& member, const MemberRecord& record);
  bool is_resized() const EXCLUDES(mutex_);
  void begin_epoch(PoolState& state);
  bool write_round(const PoolState& state, const Members& members,
                   const std::vector<Member::Round>& rounds);

  Host& host_;
  const Holdings& holdings_;
  BufferPool buffers_;
  const PoolId pool_id_;
  const std::uint64_t zone_bytes_;
  const std::shared_ptr<MemberSignals> signals_ = std::make_shared<MemberSignals>();
  std::atomic<bool> requires_quorum_{false};
  std::atomic<bool> awaits_members_{false};
  // The last version at which there was a quorum, so that each change need not count.
  mutable std::atomic<std::uint64_t> quorum_version_{0};
  std::atomic<Features> features_;
  std::atomic<Features> wanted_features_;

  mutable Mutex mutex_;
  Members members_ GUARDED_BY(mutex_);
  PoolState state_ GUARDED_BY(mutex_);
  // Above every round on any attached disk, so that what is written next is the newest there.
  std::uint64_t next_round_ GUARDED_BY(mutex_);
  // The active members of this process's current epoch; empty before its first.
  std::vector<MemberId> epoch_members_ GUARDED_BY(mutex_);
};

}  // namespace ldpcfs
