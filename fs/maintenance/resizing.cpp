#include "fs/maintenance/resizing.h"

#include <fmt/core.h>

#include <algorithm>
#include <cstring>

#include "fs/base/finally.h"
#include "fs/base/log.h"
#include "fs/base/text.h"
#include "fs/maintenance/enrolment.h"
#include "fs/maintenance/fenced_zones.h"
#include "fs/maintenance/root_renewal.h"
#include "fs/members/batch.h"

namespace ldpcfs {
namespace {

Error member_is_out(const Member& member) {
  return {EAGAIN, fmt::format("{}: is not online, so it cannot be resized; see 'ldpcfs status'",
                              member.path())};
}

std::uint64_t whole_size(const Store& store, const Device& device) {
  return std::min(device.info().capacity, most_member_bytes(store.roster.zone_bytes()));
}

// A bad sector there costs nothing.
void erase_slots(Store& store, const MemberPtr& member, const std::vector<std::uint64_t>& slots) {
  const Buffer zeros = store.buffers.take(kBlockBytes);
  std::memset(zeros.get(), 0, kBlockBytes);
  Batch batch(store.host);
  for (const std::uint64_t slot : slots) {
    batch.write(member, slot, {zeros.get(), kBlockBytes}, zeros);
  }
  batch.run([](Batch::Ticket, std::size_t) { return true; });
  run_on_each(store.host, {member}, Request::Op::kFlush);
}

void reserve_site(Store& store, const MemberPtr& member, std::uint64_t site) {
  Batch batch(store.host);
  batch.add(member, Request::Op::kReserve, site, kSiteBytes);
  if (batch.run() == 0 && member->present()) {
    throw Error(ENOSPC, fmt::format("{}: its filesystem has no room for the superblocks of the new "
                                    "size; make room there",
                                    member->path()));
  }
}

void fence_member(Volume& volume, const MemberPtr& member, std::uint64_t size) {
  Store& store = volume.store();
  if (store.ledger.fence(member, size)) {
    return;
  }
  // The room that the others must give may be garbage still.
  volume.reclaimer().make_room(Purpose::kJobs, store.space().available);
  if (!store.ledger.fence(member, size)) {
    throw Error(ENOSPC,
                fmt::format("{}: the pool has no room to move its data while it is resized; "
                            "delete files, or shrink it in smaller steps",
                            member->path()));
  }
}

// `job` is null while the pool is being opened.
void set_member_size(Volume& volume, const MemberPtr& member, std::uint64_t size, bool capped,
                     const JobContext* job) {
  Store& store = volume.store();
  const std::uint64_t old_site = superblock_sites(member->size())[1];
  const std::uint64_t new_site = superblock_sites(size)[1];
  const ByteRange old_log = log_range(member->size(), store.roster.zone_bytes());
  const bool shrinks = size < member->size();
  // Its two sites might share a zone.
  if (member->size() < least_member_bytes(store.roster.zone_bytes())) {
    throw Error(EBADMSG,
                fmt::format("{}: its superblock gives an impossible size", member->path()));
  }
  fence_member(volume, member, size);
  const Finally lift([&] { store.allocator.lift_fence(member); });
  empty_fenced_zones(volume, member, shrinks, job);
  if (shrinks || new_site != old_site) {
    renew_root(volume);
  }
  store.allocator.punch_fenced(member);
  reserve_site(store, member, new_site);

  Volume::Pause pause(volume);
  volume.check_writable();
  if (!member->active()) {
    throw member_is_out(*member);
  }
  std::optional<Placement> vacated = store.allocator.apply_fence(member, capped);
  // If this fails, the old site keeps its zone for as long as the pool is open.
  pause.commit();
  if (new_site != old_site && member->active()) {
    erase_slots(store, member, {old_site, old_site + kSlotBytes});
  }
  if (vacated) {
    store.allocator.release({&*vacated, 1});
  } else if (new_site != old_site && member->filesystem() != 0) {
    Batch batch(store.host);
    batch.add(member, Request::Op::kRelease, old_site, kSiteBytes);
    batch.add(member, Request::Op::kRelease, old_log.offset, old_log.length);
    batch.run();
  }
  store.allocator.refresh();
}

// For a call of the host that is no request, and so is not judged by a Batch.
void call_or_take_out(Member& member, const std::function<void()>& call) {
  try {
    call();
  } catch (const Error& error) {
    if (error.code() == ETIMEDOUT) {
      member.take_out(error.what());
    }
    throw;
  }
}

// The backup of the table lies where the member is about to grow.
void extend_table(Store& store, Member& member, const DevicePtr& device) {
  call_or_take_out(member, [&] { store.host.mend_table(device); });
}

void check_may_shrink(Store& store, const MemberPtr& member, std::uint64_t size) {
  const Members unfit = store.roster.listed(
      [](const Member& other) { return !other.active() || other.draining() || other.failing(); });
  if (!unfit.empty()) {
    throw Error(EAGAIN,
                fmt::format("no member can shrink while one is out, failing or leaving ({}); "
                            "see 'ldpcfs status'",
                            paths_of(unfit)));
  }
  const auto zones = static_cast<std::int64_t>(size / store.roster.zone_bytes());
  const auto fixed =
      static_cast<std::int64_t>(superblock_sites(size).size() + member->metadata_zones().size());
  const std::int64_t for_columns = zones - fixed - store.allocator.headroom_of(zones);
  if (for_columns < 0) {
    throw Error(ENOSPC,
                fmt::format("{}: {} has no room for the pool's {} of metadata; give a larger "
                            "--size",
                            member->path(), format_size(size),
                            format_size(store.area.blocks() * kBlockBytes)));
  }
  const std::uint64_t live = store.totals().live;
  const std::uint64_t capacity =
      store.capacity_under(store.roster.staying(), store.codes.policy(), member.get(), for_columns);
  if (live > capacity) {
    throw Error(ENOSPC, fmt::format("with {} at {} the pool would hold {}, but it has {} of data; "
                                    "give a larger --size, or delete files first",
                                    member->path(), format_size(size), format_size(capacity),
                                    format_size(live)));
  }
}

// The size that `cap` asks for, of a disk that can give `whole`.
std::uint64_t choose_size(const Store& store, const Member& member, std::uint64_t cap,
                          std::uint64_t whole) {
  const std::uint64_t least = least_member_bytes(store.roster.zone_bytes());
  if (cap != 0 && cap < least) {
    throw Error(EINVAL, fmt::format("a size of {} is too small; a member of this pool needs {}",
                                    format_size(cap), format_size(least)));
  }
  if (cap > std::max(whole, member.size())) {
    throw Error(EINVAL, fmt::format("{}: has room for {}, not {}; enlarge it first, or leave out "
                                    "--size to use all of it",
                                    member.path(), format_size(whole), format_size(cap)));
  }
  return cap != 0 ? cap / kBlockBytes * kBlockBytes : std::max(whole, member.size());
}

}  // namespace

void resize_disk(const JobContext& job, const JobRequest& request) {
  Store& store = job.store;
  const MemberPtr member = resolve_member(store, request.member);
  const DevicePtr device = member->device();
  if (!device || !member->active()) {
    throw member_is_out(*member);
  }
  if (member->draining()) {
    throw Error(EINVAL,
                fmt::format("{}: is leaving the pool; 'ldpcfs add' would keep it", member->path()));
  }
  job.volume.check_pages_whole();
  const std::uint64_t before = member->size();
  call_or_take_out(*member, [&] { store.host.remeasure(device); });
  const std::uint64_t size = choose_size(store, *member, request.size, whole_size(store, *device));
  const bool capped = request.size != 0;
  if (size < before) {
    job.volume.commit();
    check_may_shrink(store, member, size);
  } else if (size > before) {
    extend_table(store, *member, device);
  }
  if (size != before || capped != member->capped()) {
    set_member_size(job.volume, member, size, capped, &job);
  }
  job.progress.report.size_before = before;
  job.progress.report.size_after = size;
  note_shortfalls(job, {member->path()});
}

void grow_members(Volume& volume) {
  Store& store = volume.store();
  for (const MemberPtr& member : store.roster.staying()) {
    const DevicePtr device = member->device();
    const std::uint64_t before = member->size();
    const std::uint64_t size = device ? whole_size(store, *device) : 0;
    if (member->capped() || size / store.roster.zone_bytes() <= member->zones() ||
        !volume.takes_changes() || volume.lost_pages() > 0 ||
        volume.flaws() != Volume::Flaws::kNone) {
      continue;
    }
    try {
      extend_table(store, *member, device);
      set_member_size(volume, member, size, false, nullptr);
      log(Severity::kInfo, fmt::format("{}: has grown from {} to {}", member->path(),
                                       format_size(before), format_size(size)));
    } catch (const Error& error) {
      volume.check_running();
      log(Severity::kWarning, fmt::format("{} cannot grow to {} yet: {}; then run 'ldpcfs resize'",
                                          member->path(), format_size(size), error.what()));
    }
  }
}

void erase_former_sites(Store& store, const MemberPtr& member) {
  std::vector<std::uint64_t> slots;
  try {
    if (const DevicePtr device = member->device()) {
      slots = find_former_slots(store.host, device, member->id(), member->size());
    }
  } catch (const Error& error) {
    if (error.code() == ETIMEDOUT) {
      member->take_out(error.what());
    }
  }
  for (const std::uint64_t slot : slots) {
    const Placement place{member,
                          ZoneId{static_cast<std::uint32_t>(slot / store.roster.zone_bytes())}};
    if (raw(place.zone) >= member->zones()) {
      erase_slots(store, member, {slot});
    } else if (store.allocator.claim(place)) {
      erase_slots(store, member, {slot});
      store.allocator.release({&place, 1});
    }
  }
}

void note_shortfalls(const JobContext& job, const std::vector<std::string>& paths) {
  for (const MemberPtr& member : job.store.roster.active()) {
    const DevicePtr device = member->device();
    if (device && device->info().out_of_reach > 0 && member->size() >= device->info().capacity &&
        std::ranges::any_of(paths,
                            [&](auto& path) { return member_at(job.store, path) == member; })) {
      job.progress.note(describe_shortfall(device->info()));
    }
  }
}

}  // namespace ldpcfs
