#include "fs/maintenance/offline.h"

#include <fmt/core.h>

#include <algorithm>

#include "fs/base/error.h"
#include "fs/maintenance/job_settings.h"

namespace ldpcfs {
namespace {

std::string offline_setting(const Member& member) {
  return member_setting(member.id(), "offline");
}

void check_can_do_without(Store& store, const Member& member) {
  const auto would_be_lost = [&](const SegmentRecord& record) {
    const bool relies = std::ranges::any_of(record.layout->columns, [&](const Column& column) {
      return column.place.member.get() == &member && column.counts();
    });
    const int left =
        member.failing() ? record.layout->protection() : record.layout->reliable_protection();
    // A damaged segment has no parity to spare, whatever its members.
    return record.usage.referenced > 0 &&
           ((relies && left < 1) || (record.usage.damaged && record.layout->touches(member)));
  };
  if (store.segments.any_group(would_be_lost) || store.has_needed_copy_on(member)) {
    throw Error(EBUSY, fmt::format("{}: some data could not be read without it; restore the parity "
                                   "first, as 'ldpcfs status' advises",
                                   member.path()));
  }
  const Members voters = store.roster.listed(&Member::has_served);
  const std::size_t others = std::ranges::count_if(
      voters, [&](const MemberPtr& other) { return other->active() && other.get() != &member; });
  if (others == 0 || 2 * others < voters.size()) {
    throw Error(EBUSY, fmt::format("{}: without it more than half of the members would be out, and "
                                   "the pool would take no changes",
                                   member.path()));
  }
}

}  // namespace

bool is_offline(Volume& volume, const Member& member) {
  return !member.counts() && get_setting(volume, offline_setting(member)) != 0;
}

void take_offline(Volume& volume, const MemberPtr& member) {
  Store& store = volume.store();
  if (member->counts()) {
    check_can_do_without(store, *member);
  }
  put_setting(volume, offline_setting(*member), 1);
  try {
    Volume::Pause pause(volume);
    // New data then goes to the others. The commit finds members that have died unnoticed.
    store.writer.close();
    pause.commit();
    if (member->counts()) {
      check_can_do_without(store, *member);
      member->take_out("");
      pause.commit();
    }
  } catch (const Error&) {
    end_offline(volume, *member);
    throw;
  }
}

void end_offline(Volume& volume, const Member& member) {
  put_if_changed(volume, offline_setting(member), 0);
}

void end_offline_of_present(Volume& volume) {
  for (const MemberPtr& member : volume.store().roster.listed(&Member::counts)) {
    end_offline(volume, *member);
  }
}

}  // namespace ldpcfs
