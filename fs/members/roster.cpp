#include "fs/members/roster.h"

#include <fmt/core.h>

#include <algorithm>
#include <cstring>

#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/base/text.h"
#include "fs/members/batch.h"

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
                           const Member::Round& round, ByteView state) {
  for (const std::uint64_t site : superblock_sites(member->size())) {
    const std::uint64_t offset = site + round.slot * kSlotBytes;
    const Bytes bytes = encode_superblock(offset, member->id(), round.metadata_zones, state);
    const std::size_t length = round_up(bytes.size(), kBlockBytes);
    const Buffer buffer = buffers.take(length);
    std::memcpy(buffer.get(), bytes.data(), bytes.size());
    std::memset(buffer.get() + bytes.size(), 0, length - bytes.size());
    batch.write(member, offset, {buffer.get(), length}, buffer);
  }
}

}  // namespace

Roster::Roster(Host& host, const Assembly& assembly, bool writable)
    : host_(host),
      pool_id_(assembly.state.id),
      zone_bytes_(assembly.state.zone_bytes),
      state_(assembly.state),
      next_round_(state_.stamp.round + 1) {
  for (const MemberRecord& record : state_.members) {
    members_.push_back(std::make_shared<Member>(record, zone_bytes_));
  }
  for (const Disk& disk : assembly.current) {
    const MemberPtr member = find(disk.superblock.self);
    next_round_ = std::max(next_round_, disk.state().stamp.round + 1);
    if (!member->attach(disk, Member::Link::kActive)) {
      member->take_out("its superblock lists impossible zones");
    }
    if (const DeviceInfo& info = disk.device->info();
        info.filesystem == 0 && info.capacity < member->size()) {
      log(Severity::kWarning,
          fmt::format("{}: is {} smaller than the disk that it was; enlarge it, or run 'ldpcfs "
                      "replace'",
                      info.path, format_size(member->size() - info.capacity)));
    }
  }
  if (!writable) {
    freeze();
  }
}

const PoolId& Roster::pool_id() const {
  return pool_id_;
}

std::uint64_t Roster::zone_bytes() const {
  return zone_bytes_;
}

PoolState Roster::state() const {
  const std::lock_guard lock(mutex_);
  return state_;
}

Members Roster::select(const std::function<bool(const Member&)>& wanted) const {
  const std::lock_guard lock(mutex_);
  Members chosen;
  std::copy_if(members_.begin(), members_.end(), std::back_inserter(chosen),
               [&](const MemberPtr& member) { return wanted(*member); });
  return chosen;
}

Members Roster::all() const {
  return select([](const Member&) { return true; });
}

Members Roster::listed() const {
  return select([](const Member& member) { return !member.retired; });
}

Members Roster::active() const {
  return select(&Member::active);
}

Members Roster::writable() const {
  return select(&Member::writable);
}

std::size_t Roster::count_active() const {
  const std::lock_guard lock(mutex_);
  return std::count_if(members_.begin(), members_.end(),
                       [](const MemberPtr& member) { return member->active(); });
}

MemberPtr Roster::find(MemberId id) const {
  const Members found = select([&](const Member& member) { return member.id() == id; });
  return found.empty() ? nullptr : found.front();
}

MemberPtr Roster::adopt(const DevicePtr& device, std::uint64_t cap) {
  const DeviceInfo& info = device->info();
  MemberRecord record;
  record.id = MemberId{host_.random()};
  record.capped = cap != 0 && info.filesystem != 0;
  record.size = std::min(record.capped ? cap : info.capacity, kMaxZones * zone_bytes_);
  record.path = info.path;
  const std::uint64_t least = std::max(kMinMemberBytes, 16 * zone_bytes_);
  if (record.size < least) {
    throw Error(ENOSPC, fmt::format("{}: {} is too small; a member of this pool needs {}",
                                    info.path, format_size(record.size), format_size(least)));
  }
  if (all().size() >= kMaxMemberRecords) {
    throw Error(EMLINK, "the pool lists too many former members; run 'ldpcfs fsck -y'");
  }

  auto member = std::make_shared<Member>(record, zone_bytes_);
  member->attach({device}, Member::Link::kJoining);
  // With no stamp, this superblock identifies the disk but is never chosen as the pool's state.
  PoolState blank{pool_id_, zone_bytes_};
  blank.members = {record};
  const Bytes state = encode_pool_state(blank);
  Batch writes(host_);
  for (const unsigned slot : {0U, 1U}) {
    add_superblock_writes(writes, buffers_, member, {record, {}, slot}, state);
  }
  writes.run();
  Batch reserves(host_);
  for (const std::uint64_t site : superblock_sites(record.size)) {
    reserves.add(member, Request::Op::kReserve, site, kSiteBytes);
  }
  const bool reserved = reserves.run() == reserves.size();
  run_on_each(host_, {member}, Request::Op::kFlush);
  if (!reserved || !member->present()) {
    throw Error(EIO, fmt::format("{}: cannot write a superblock: {}", info.path,
                                 member->present() ? describe_errno(ENOSPC) : member->reason()));
  }
  member->advance(Member::Link::kSource);
  const std::lock_guard lock(mutex_);
  members_.push_back(member);
  return member;
}

Generation Roster::attach(const MemberPtr& member, const Disk& disk) {
  const bool whole = member->attach(disk, Member::Link::kSource);
  const std::lock_guard lock(mutex_);
  next_round_ = std::max(next_round_, disk.state().stamp.round + 1);
  // It may have left and returned within one epoch.
  std::erase(epoch_members_, member->id());
  return whole ? last_shared_generation(state_, disk) : 0;
}

void Roster::unlist(const MemberPtr& member) {
  member->take_out("");
  const std::lock_guard lock(mutex_);
  std::erase(members_, member);
}

void Roster::wipe(const DevicePtr& device, std::uint64_t size) {
  const Buffer zeros = buffers_.take(kBlockBytes);
  std::memset(zeros.get(), 0, kBlockBytes);
  std::vector<Request> requests;
  for (const std::uint64_t site : superblock_sites(size)) {
    for (const std::uint64_t offset : {site, site + kSlotBytes}) {
      if (offset + kBlockBytes <= device->info().capacity) {
        requests.push_back({device, Request::Op::kWrite, offset, kBlockBytes, zeros.get(), zeros});
      }
    }
  }
  if (device->info().filesystem == 0) {
    host_.run(requests);
    Request flush{device, Request::Op::kFlush};
    host_.run({&flush, 1});
  }
  erase_device(host_, device);
}

void Roster::freeze() {
  for (const MemberPtr& member : all()) {
    member->freeze();
  }
}

bool Roster::changed() const {
  const std::lock_guard lock(mutex_);
  return !std::equal(members_.begin(), members_.end(), state_.members.begin(), state_.members.end(),
                     [](const MemberPtr& member, const MemberRecord& record) {
                       return member->id() == record.id && member->draining == record.draining &&
                              member->active() == (record.role == MemberRecord::Role::kActive) &&
                              member->retired == (record.role == MemberRecord::Role::kRetired) &&
                              member->counters.errors() == record.errors;
                     });
}

void Roster::publish(const Publication& publication, const std::function<void()>& before_epoch) {
  unsigned rounds_left = publication.twice ? 2 : 1;
  while (rounds_left > 0) {
    std::unique_lock lock(mutex_);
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
      begin_epoch(state);
      rounds_left = 2;
    }
    state.stamp.round = round;
    state.stamp.generation = publication.generation;
    state.root = publication.root;
    state.closed = publication.closing && rounds_left == 1;

    if (write_round(state, members, rounds)) {
      state.settled = state.stamp;
      --rounds_left;
    }
    lock.lock();
    state_ = std::move(state);
    epoch_members_ = active;
  }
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
  const Bytes encoded = encode_pool_state(state);
  Batch writes(host_);
  Batch flushes(host_);
  std::vector<std::size_t> taking_part;
  for (std::size_t i = 0; i < members.size(); ++i) {
    if (rounds[i].record.role == MemberRecord::Role::kActive) {
      add_superblock_writes(writes, buffers_, members[i], rounds[i], encoded);
      flushes.add(members[i], Request::Op::kFlush);
      taking_part.push_back(i);
    }
  }
  const bool written = writes.run() == writes.size();
  const bool flushed = flushes.run() == flushes.size();
  for (const std::size_t i : taking_part) {
    if (members[i]->active() && !members[i]->writable()) {
      throw Error(EROFS, "the pool has stopped taking changes");
    }
    members[i]->finish_round(rounds[i]);
  }
  return written && flushed;
}

}  // namespace ldpcfs
