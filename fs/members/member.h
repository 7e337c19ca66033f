// One member of an open pool: its state, its device if it is there, and its counters.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "fs/base/halt.h"
#include "fs/members/disk.h"
#include "fs/members/heal_history.h"
#include "fs/members/member_state.h"
#include "fs/members/pace.h"

namespace ldpcfs {

// What the members of one pool share.
struct MemberSignals {
  Halt halt;
  // The pool is read-only, or is being dropped.
  std::atomic<bool> frozen{false};
  // Grows with each transition of any member.
  std::atomic<std::uint64_t> version{1};
  Peers peers;
};

// Thread-safe. Anyone may report it lost; every other transition is the Roster's to grant.
class Member {
 public:
  struct Counters {
    std::atomic<std::uint64_t> read_errors;
    std::atomic<std::uint64_t> write_errors;
    std::atomic<std::uint64_t> checksum_errors;
    std::atomic<std::uint64_t> healed;
    std::atomic<std::uint64_t> bytes_read;
    std::atomic<std::uint64_t> bytes_written;
    // Requests that succeeded, and the nanoseconds that they took in all.
    std::atomic<std::uint64_t> reads;
    std::atomic<std::uint64_t> read_time;
    std::atomic<std::uint64_t> writes;
    std::atomic<std::uint64_t> write_time;
    // So many of `writes` had ended when a flush began that succeeded.
    std::atomic<std::uint64_t> flushed_writes;

    ErrorCounts errors() const;
  };

  Member(const MemberRecord& record, std::uint64_t zone_bytes,
         std::shared_ptr<MemberSignals> signals);

  MemberId id() const;
  std::uint64_t size() const;
  bool capped() const;
  bool partitioned() const;
  std::string path() const;
  // Null if absent.
  DevicePtr device() const;
  // The filesystem under a directory; 0 for a block device, or while it is absent.
  std::uint64_t filesystem() const;
  // Why it was last taken out.
  std::string reason() const;

  MemberState state() const;
  bool present() const;
  // Its columns count towards the parity.
  bool counts() const;
  bool behind() const;
  bool active() const;
  bool draining() const;
  bool retired() const;
  // Staying or draining.
  bool listed() const;
  bool writable() const;
  // It would be, if the pool were.
  bool is_read_only() const;
  // False while it is being added: no superblock that holds a state has listed it as active.
  bool has_served() const;
  // The last commit of which its disk had everything when it was attached.
  Generation shared_generation() const;
  // What its disk holds cannot be placed, so it is to be given everything anew.
  void forget_shared_generation();

  // A failing member keeps its state, so that it can neither stop the pool nor cost a symbol. But
  // nothing relies on it: it is read as a last resort, and takes new columns only if it must.
  bool failing() const;
  Ailment ailment() const;
  // The first reason stands. Logs it.
  void mark_failing(Ailment ailment);
  // It is sound again, and its earlier heals are no longer held against it, but for those at
  // places that are `still_bad`.
  void clear_failing(const std::set<std::uint64_t>& still_bad = {});
  // Counts a heal that held, and marks the member if too many have not.
  void note_heal(const HealHistory::Heal& heal);
  // Holds the holes that writes have left so far against it.
  void count_holes();
  // These as in HealHistory.
  void note_hole(std::uint64_t offset);
  void note_unhealable(std::uint64_t offset);
  std::set<std::uint64_t> unhealed_places() const;
  bool is_past_healing() const;
  std::size_t take_bad_places();

  // Logs the reason, if there is one, and lets go of the device.
  void take_out(const std::string& reason);

  std::uint32_t zones() const;
  std::uint64_t zone_offset(ZoneId zone) const;
  // Where a block of the metadata area lies; empty if the member's zones do not reach so far.
  std::optional<std::uint64_t> metadata_offset(std::uint32_t place) const;
  std::vector<ZoneId> metadata_zones() const;
  // For fs/space, which has taken the zones. Zones that it had before keep their order.
  void set_metadata_zones(std::vector<ZoneId> zones);

  Pace& pace();
  const Pace& pace() const;
  // Whether reads are to go around it if they can: it is failing, or its pace says so.
  bool is_avoided(Host& host) const;

  Counters counters{};
  Suspects suspects;

 private:
  friend class Roster;

  // What one round of superblocks needs of a member.
  struct Round {
    MemberRecord record;
    std::vector<ZoneId> metadata_zones;
    unsigned slot = 0;
  };

  // False, with nothing changed, if the table has no such transition from the present state.
  bool pass(Transition transition) EXCLUDES(mutex_);
  bool pass_locked(Transition transition) REQUIRES(mutex_);
  // The same for a transition that brings a disk.
  bool attach(Transition transition, const Disk& disk, Generation shared) EXCLUDES(mutex_);
  Round prepare_round(std::uint64_t round) EXCLUDES(mutex_);
  // Its superblock is durable.
  void finish_round(const Round& round) EXCLUDES(mutex_);

  const MemberId id_;
  // These two change only while no round is being written.
  std::atomic<std::uint64_t> size_;
  std::atomic<bool> capped_;
  const bool partitioned_;
  const std::uint64_t zone_bytes_;
  const std::shared_ptr<MemberSignals> signals_;
  // Changes only under the lock.
  std::atomic<MemberState> state_;
  std::atomic<Ailment> ailment_{Ailment::kNone};
  HealHistory heals_;
  Pace pace_;

  mutable Mutex mutex_;
  DevicePtr device_ GUARDED_BY(mutex_);
  std::string path_ GUARDED_BY(mutex_);
  std::string reason_ GUARDED_BY(mutex_);
  Generation shared_ GUARDED_BY(mutex_) = 0;
  std::vector<ZoneId> metadata_zones_ GUARDED_BY(mutex_);
  // So many of those are in the member's own superblock.
  std::uint32_t settled_zones_ GUARDED_BY(mutex_);
  std::uint64_t last_round_ GUARDED_BY(mutex_);
  unsigned next_slot_ GUARDED_BY(mutex_) = 0;
};

using MemberPtr = std::shared_ptr<Member>;
using Members = std::vector<MemberPtr>;

// With commas between.
std::string paths_of(const Members& members);

}  // namespace ldpcfs
