#include "fs/meta/membership.h"

#include <fmt/core.h>

#include <algorithm>
#include <functional>

#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/base/text.h"
#include "fs/members/batch.h"
#include "fs/meta/change.h"

namespace ldpcfs {
namespace {

constexpr std::size_t kPagesPerCopy = 1024;

// The member gets none of those that are lost, and so may lack them as the others do.
void copy_readable(Volume& volume, const MemberPtr& member, std::span<const PageRef> refs) {
  PageStore& pages = volume.pages();
  for (const PageRef& ref : refs) {
    if (const Buffer bytes = read_unless_lost(pages.mirror(), ref)) {
      pages.mirror().write({member}, {&ref, 1}, bytes);
    } else if (const std::optional<std::uint32_t> page = pages.map().page_at(ref.place)) {
      const auto lock = volume.lock();
      pages.note_reading(*page, false);
    } else {
      const auto lock = volume.lock();
      pages.rewrite_map_page(ref.place);
    }
  }
}

void copy_pages(Volume& volume, const MemberPtr& member) {
  PageMirror& mirror = volume.pages().mirror();
  const std::size_t sources = volume.store().roster.count_active();
  const std::vector<PageRef> all = volume.pages().map().written_after(member->shared_generation());
  bool whole = true;
  for (std::span<const PageRef> rest = all; !rest.empty() && member->present();) {
    const std::span<const PageRef> refs = rest.first(std::min(rest.size(), kPagesPerCopy));
    rest = rest.subspan(refs.size());
    try {
      mirror.write({member}, refs, mirror.read(refs));
    } catch (const LostPage&) {
      whole = false;
      copy_readable(volume, member, refs);
    }
  }
  if (!whole) {
    // A read that fails does not show that its disk is gone.
    run_on_each(volume.store().host, volume.store().roster.active(), Request::Op::kCheck);
  }
  // Those that have just dropped out may have the pages still.
  if (!whole && volume.store().roster.count_active() < std::max<std::size_t>(sources, 1)) {
    throw Error(EIO, "the members that hold the pool's metadata have dropped out");
  }
}

// Commits are held off. On failure the member is left out.
bool bring_up(Volume& volume, const MemberPtr& member) {
  Store& store = volume.store();
  try {
    volume.check_running();
    {
      // The area grows only under this lock.
      const auto lock = volume.lock();
      store.allocator.trim(member);
      store.allocator.refresh();
      if (!store.area.take_in(member) && member->present()) {
        return false;
      }
    }
    copy_pages(volume, member);
    run_on_each(store.host, {member}, Request::Op::kCheck);
  } catch (const Error& error) {
    member->take_out(error.what());
    throw;
  }
  store.roster.request(member, Transition::kActivate);
  store.writer.close();
  return true;
}

// While the pool is suspended, its changes wait for the member that restores the quorum.
void commit_if_quorate(Volume& volume, Volume::Pause& pause) {
  if (volume.store().roster.has_quorum()) {
    pause.commit();
  }
}

bool may_hold_lost_symbols(Store& store, const Member& member) {
  return !store.segments
              .select([&](const SegmentRecord& record) {
                return record.usage.damaged && record.layout->touches(member);
              })
              .empty();
}

}  // namespace

MemberPtr add_member(Volume& volume, const DevicePtr& device, MemberId id, std::uint64_t cap,
                     const Members& leaving) {
  Volume::Pause pause(volume);
  volume.check_writable();
  Store& store = volume.store();
  MemberPtr member = store.roster.adopt(device, id, cap);
  try {
    if (!bring_up(volume, member)) {
      throw Error(ENOSPC, fmt::format("{}: no room for the pool's {} of metadata", member->path(),
                                      format_size(store.area.blocks() * kBlockBytes)));
    }
  } catch (const Error&) {
    store.roster.request(member, Transition::kLetGo);
    if (volume.failure().empty()) {
      store.roster.wipe(device, id, member->size());
    }
    throw;
  }
  for (const MemberPtr& old : leaving) {
    store.roster.request(old, Transition::kReplace);
  }
  pause.commit();
  return member;
}

bool activate_member(Volume& volume, const MemberPtr& member) {
  Volume::Pause pause(volume);
  if (!bring_up(volume, member)) {
    return false;
  }
  commit_if_quorate(volume, pause);
  return true;
}

void take_back_member(Volume& volume, const MemberPtr& member, const Disk& disk) {
  Volume::Pause pause(volume);
  volume.check_running();
  Store& store = volume.store();
  // Disks that left together return one by one. A commit that came between them, with a quorum but
  // with too few for the data, would stop the pool for good.
  const bool suspended = !store.roster.has_quorum();
  store.roster.await_members(suspended);
  store.writer.close();
  store.attach(member, Transition::kReturn, disk);
  bring_up(volume, member);
  store.roster.await_members(suspended && store.segments.is_beyond_parity() &&
                             !store.roster.listed(std::not_fn(&Member::present)).empty());
  commit_if_quorate(volume, pause);
}

void change_tenure(Volume& volume, const MemberPtr& member, Transition transition) {
  Volume::Pause pause(volume);
  volume.check_writable();
  volume.store().roster.request(member, transition);
  pause.commit();
}

std::optional<Error> drop_member(Volume& volume, const MemberPtr& member,
                                 const MemberPtr& successor) {
  Store& store = volume.store();
  Volume::Pause pause(volume);
  // Segments that have just been emptied go with this commit, and it finds members that have died.
  pause.commit();
  if (successor && !successor->active()) {
    return Error(EAGAIN, fmt::format("{}: is kept, because its successor {} is out", member->path(),
                                     successor->path()));
  }
  const bool needed = may_hold_lost_symbols(store, *member);
  if (needed && member->retired()) {
    return Error(EBUSY, fmt::format("{}: may hold data that is lost otherwise", member->path()));
  }
  const Transition transition = needed ? Transition::kRetire : Transition::kLetGo;
  if (std::optional<Error> refusal = store.roster.objection(*member, transition)) {
    return refusal;
  }
  const DevicePtr device = member->writable() ? member->device() : nullptr;
  store.roster.request(member, transition);
  if (!needed) {
    store.segments.forget(*member);
  }
  const std::size_t staying = store.roster.count_active();
  pause.commit();
  if (device && !needed && store.roster.count_active() < staying) {
    log(Severity::kWarning, fmt::format("{}: has left the pool, but is not erased, because another "
                                        "member failed at that moment",
                                        member->path()));
  } else if (device && !needed) {
    store.roster.wipe(device, member->id(), member->size());
  }
  return std::nullopt;
}

void mend_twins(Volume& volume) {
  PageStore& pages = volume.pages();
  std::vector<std::uint32_t> lacking;
  if (const auto lock = volume.lock(); pages.wants_twins() && volume.lost_pages() == 0) {
    lacking = pages.map().pages_where([](const PageRef& ref) { return ref.twin == ref.place; });
  }
  try {
    rewrite_pages(volume, lacking, Purpose::kEdits);
  } catch (const Error& error) {
    if (error.code() != ENOSPC) {
      throw;
    }
    log(Severity::kWarning,
        "no room to keep all metadata twice on each member; make room, then run "
        "'ldpcfs convert'");
  }
  volume.commit();
}

}  // namespace ldpcfs
