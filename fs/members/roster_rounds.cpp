// The Roster's writes: rounds of superblocks, and the quorum that they need.
#include <fmt/core.h>

#include <algorithm>
#include <cstring>
#include <map>

#include "fs/members/batch.h"
#include "fs/members/roster.h"

namespace ldpcfs {
namespace {

constexpr std::size_t kRecentEpochs = 32;
// Kept for each member that is out, from the last one that it saw backwards.
constexpr std::size_t kEpochsForAbsentee = 8;

void prune_history(PoolState& state) {
  const std::vector<PastEpoch> all = std::move(state.history);
  std::vector<bool> keep(all.size());
  const auto keep_before = [&](std::size_t end, std::size_t count) {
    std::fill(keep.begin() + minus(end, count), keep.begin() + end, true);
  };
  keep_before(all.size(), kRecentEpochs);
  for (const MemberRecord& member : state.members) {
    if (member.role == MemberRecord::Role::kOut) {
      const auto later = std::find_if(all.begin(), all.end(), [&](const PastEpoch& past) {
        return past.last_round > member.last_round;
      });
      keep_before(std::min<std::size_t>(later - all.begin() + 1, all.size()), kEpochsForAbsentee);
    }
  }
  state.history.clear();
  for (std::size_t i = 0; i < all.size(); ++i) {
    if (keep[i]) {
      state.history.push_back(all[i]);
    }
  }
}

void add_superblock_writes(Batch& batch, BufferPool& buffers, const MemberPtr& member,
                           unsigned slot, std::span<const ZoneId> metadata_zones,
                           const EncodedState& state) {
  for (const std::uint64_t site : superblock_sites(member->size())) {
    const std::uint64_t offset = site + slot * kSlotBytes;
    const Bytes bytes = encode_superblock(offset, member->id(), metadata_zones, state);
    const std::size_t length = round_up(bytes.size(), kBlockBytes);
    const Buffer buffer = buffers.take(length);
    std::memcpy(buffer.get(), bytes.data(), bytes.size());
    std::memset(buffer.get() + bytes.size(), 0, length - bytes.size());
    batch.write(member, offset, {buffer.get(), length}, buffer);
  }
}

// Bad blocks may spoil the slot at one site of a member, since the other site has the same.
bool run_superblock_writes(Batch& batch) {
  std::map<const Device*, Batch::Ticket> spoilt;
  return batch.run([&](Batch::Ticket ticket, std::size_t) {
    return spoilt.try_emplace(batch.request(ticket).device.get(), ticket).first->second == ticket;
  }) == batch.size();
}

}  // namespace

void Roster::write_first_superblocks(const MemberPtr& member, const MemberRecord& record) {
  // With no stamp, this superblock identifies the disk but is never chosen as the pool's state.
  PoolState blank{pool_id_, zone_bytes_};
  blank.members = {record};
  blank.features = wanted_features_;
  const EncodedState state = encode_pool_state(blank);
  Batch writes(host_);
  for (const unsigned slot : {0U, 1U}) {
    add_superblock_writes(writes, buffers_, member, slot, {}, state);
  }
  run_superblock_writes(writes);
  const bool reserved = reserve_superblocks(host_, member);
  run_on_each(host_, {member}, Request::Op::kFlush);
  if (!reserved || !member->present()) {
    throw Error(EIO, fmt::format("{}: cannot write a superblock: {}", record.path,
                                 member->present() ? describe_errno(ENOSPC) : member->reason()));
  }
}

void Roster::require_quorum() {
  requires_quorum_ = true;
}

void Roster::await_members(bool wait) {
  awaits_members_ = wait;
}

bool Roster::has_quorum() const {
  if (awaits_members_) {
    return false;
  }
  const std::uint64_t now = version();
  if (!requires_quorum_ || quorum_version_ == now) {
    return true;
  }
  // A mount needs more than half of the members, so exactly half may go on.
  const Members voters = listed(&Member::has_served);
  const std::size_t here = std::ranges::count_if(voters, &Member::counts);
  if (2 * here < voters.size() || std::ranges::none_of(voters, &Member::active)) {
    return false;
  }
  quorum_version_ = now;
  return true;
}

NoQuorum Roster::no_quorum() const {
  const Members out = listed([](const Member& member) { return !member.counts(); });
  return {EIO, fmt::format("the pool takes no changes while {} of its {} members are out ({}), "
                           "because they could be mounted elsewhere. Reconnect them; if they are "
                           "gone, unmount the pool and mount it with -o degraded",
                           out.size(), listed().size(), paths_of(out))};
}

bool Roster::is_resized() const {
  const MutexLock lock(mutex_);
  bool resized = false;
  for (const MemberPtr& member : members_) {
    const MemberRecord* record = state_.find(member->id());
    resized = resized || (record != nullptr &&
                          (record->size != member->size() || record->capped != member->capped()));
  }
  return resized;
}

bool Roster::changed() const {
  if (features() != wanted_features_.load() || is_resized()) {
    return true;
  }
  const MutexLock lock(mutex_);
  return !std::equal(members_.begin(), members_.end(), state_.members.begin(), state_.members.end(),
                     [](const MemberPtr& member, const MemberRecord& record) {
                       return member->id() == record.id && member->draining() == record.draining &&
                              member->active() == (record.role == MemberRecord::Role::kActive) &&
                              member->retired() == (record.role == MemberRecord::Role::kRetired) &&
                              member->counters.errors() == record.errors;
                     });
}

void Roster::publish(const Publication& publication, const std::function<void()>& before_epoch) {
  const Features wanted = wanted_features_;
  unsigned rounds_left = publication.twice || wanted != features() || is_resized() ? 2 : 1;
  while (rounds_left > 0) {
    MutexLock lock(mutex_);
    PoolState state = state_;
    const Members members = members_;
    const std::uint64_t round = next_round_++;
    const std::vector<MemberId> known = epoch_members_;
    lock.unlock();

    std::vector<Member::Round> rounds;
    std::vector<MemberId> active;
    state.members.clear();
    for (const MemberPtr& member : members) {
      rounds.push_back(member->prepare_round(round));
      state.members.push_back(rounds.back().record);
      if (state.members.back().role == MemberRecord::Role::kActive) {
        active.push_back(member->id());
      }
    }
    if (active.empty()) {
      throw Error(EIO, "no member is left to write to");
    }
    if (active != known) {
      before_epoch();
      if (!has_quorum()) {
        throw no_quorum();
      }
      begin_epoch(state);
      rounds_left = 2;
    }
    state.stamp.round = round;
    state.stamp.generation = publication.generation;
    state.root = publication.root;
    state.features = wanted;
    state.log = wanted.has(Feature::kSyncLog) ? publication.log : 0;
    state.closed = publication.closing && rounds_left == 1;

    if (write_round(state, members, rounds)) {
      state.settled = state.stamp;
      --rounds_left;
    }
    lock.lock();
    state_ = std::move(state);
    epoch_members_ = active;
  }
  features_ = wanted;
}

void Roster::begin_epoch(PoolState& state) {
  if (state.stamp.round != 0) {
    state.history.push_back({state.stamp.epoch, state.stamp.round});
  }
  prune_history(state);
  state.stamp.epoch = host_.random();
}

bool Roster::write_round(const PoolState& state, const Members& members,
                         const std::vector<Member::Round>& rounds) {
  const EncodedState encoded = encode_pool_state(state);
  Batch writes(host_);
  Batch flushes(host_);
  std::vector<std::size_t> taking_part;
  for (std::size_t i = 0; i < members.size(); ++i) {
    if (rounds[i].record.role == MemberRecord::Role::kActive) {
      add_superblock_writes(writes, buffers_, members[i], rounds[i].slot, rounds[i].metadata_zones,
                            encoded);
      flushes.add(members[i], Request::Op::kFlush);
      taking_part.push_back(i);
    }
  }
  const bool written = run_superblock_writes(writes);
  const bool flushed = flushes.run() == flushes.size();
  for (const std::size_t i : taking_part) {
    if (members[i]->active() && !members[i]->writable()) {
      throw Error(EROFS, "the pool has stopped taking changes");
    }
    members[i]->finish_round(rounds[i]);
    // A disk that is gone refuses each block too, but does not last through a round.
    if (members[i]->active()) {
      members[i]->count_holes();
    }
  }
  return written && flushed;
}

}  // namespace ldpcfs
