#include "fs/meta/membership.h"

#include <fmt/core.h>

#include <algorithm>

#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/members/batch.h"
#include "fs/meta/change.h"

namespace ldpcfs {
namespace {

constexpr std::size_t kPagesPerCopy = 1024;

void copy_pages(Volume& volume, const MemberPtr& member, Generation shared) {
  PageStore& pages = volume.pages();
  const std::vector<PageRef> all = pages.map().written_after(shared);
  for (std::span<const PageRef> rest = all; !rest.empty() && member->present();) {
    const std::span<const PageRef> refs = rest.first(std::min(rest.size(), kPagesPerCopy));
    rest = rest.subspan(refs.size());
    pages.mirror().write({member}, refs, pages.mirror().read(refs));
  }
}

// Commits are held off. On failure the member is left out.
void bring_up(Volume& volume, const MemberPtr& member, Generation shared) {
  Store& store = volume.store();
  try {
    volume.check_writable();
    {
      // The area grows only under this lock.
      const auto lock = volume.lock();
      store.area.take_in(member);
      store.allocator.trim(member);
    }
    copy_pages(volume, member, shared);
    run_on_each(store.host, {member}, Request::Op::kCheck);
  } catch (const Error& error) {
    member->take_out(error.what());
    throw;
  }
  member->advance(Member::Link::kActive);
  if (!member->active()) {
    throw Error(EIO, fmt::format("{}: {}", member->path(), member->reason()));
  }
  store.writer.close();
  store.allocator.recount();
}

}  // namespace

MemberPtr add_member(Volume& volume, const DevicePtr& device, std::uint64_t cap,
                     const MemberPtr& leaving) {
  Volume::Pause pause(volume);
  volume.check_writable();
  Store& store = volume.store();
  MemberPtr member = store.roster.adopt(device, cap);
  try {
    bring_up(volume, member, 0);
  } catch (const Error&) {
    store.roster.unlist(member);
    store.roster.wipe(device, member->size());
    throw;
  }
  if (leaving) {
    leaving->draining = true;
    store.allocator.recount();
  }
  pause.commit();
  return member;
}

Generation attach_returned(Volume& volume, const MemberPtr& member, const Disk& disk) {
  const Generation shared = volume.store().roster.attach(member, disk);
  if (!member->retired) {
    volume.store().segments.mark_stale(*member, shared);
  }
  return shared;
}

void activate_member(Volume& volume, const MemberPtr& member, Generation shared) {
  Volume::Pause pause(volume);
  bring_up(volume, member, shared);
  pause.commit();
}

void take_back_member(Volume& volume, const MemberPtr& member, const Disk& disk) {
  Volume::Pause pause(volume);
  volume.check_writable();
  volume.store().writer.close();
  bring_up(volume, member, attach_returned(volume, member, disk));
  pause.commit();
}

bool drop_member(Volume& volume, const MemberPtr& member) {
  Store& store = volume.store();
  Volume::Pause pause(volume);
  // Segments that have just been emptied go with this commit.
  pause.commit();
  bool used = false;
  bool former = false;
  store.segments.for_each([&](const SegmentRecord& record) {
    for (const Column& column : record.layout->columns) {
      used = used || column.place.member == member;
      former = former || (column.former && column.former->member == member);
    }
  });
  if (used || (member->active() && store.roster.count_active() == 1)) {
    return false;
  }
  const DevicePtr device = member->writable() ? member->device() : nullptr;
  if (former) {
    member->retired = true;
    member->draining = false;
    member->advance(Member::Link::kSource);
  } else {
    store.roster.unlist(member);
  }
  pause.commit();
  if (device && !former) {
    store.roster.wipe(device, member->size());
  }
  return true;
}

void mend_twins(Volume& volume) {
  PageStore& pages = volume.pages();
  std::vector<std::uint32_t> lacking;
  if (const auto lock = volume.lock(); pages.wants_twins()) {
    lacking = pages.map().pages_where([](const PageRef& ref) { return ref.twin == ref.place; });
  }
  try {
    rewrite_pages(volume, lacking, Need::kGrowth);
  } catch (const Error& error) {
    if (error.code() != ENOSPC) {
      throw;
    }
    log(Severity::kWarning,
        "no room to keep all metadata twice on each member; make room, then run "
        "'ldpcfs convert'");
  }
  volume.sync();
}

}  // namespace ldpcfs
