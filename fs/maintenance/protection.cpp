#include "fs/maintenance/protection.h"

#include <fmt/core.h>

#include <algorithm>
#include <functional>

#include "fs/base/error.h"
#include "fs/base/text.h"
#include "fs/maintenance/enrolment.h"
#include "fs/maintenance/rebuilder.h"
#include "fs/maintenance/scrubber.h"
#include "fs/maintenance/spreading.h"
#include "fs/meta/membership.h"

namespace ldpcfs {
namespace {

// The metadata area may grow while room is made for it.
constexpr unsigned kActivationTries = 4;

bool can_be_caught_up(const SegmentRecord& record) {
  const std::vector<Column>& columns = record.layout->columns;
  return record.usage.referenced > 0 && !record.usage.damaged &&
         std::any_of(columns.begin(), columns.end(), [](const Column& column) {
           return column.stale && column.place.member->counts();
         });
}

SegmentFilter weakly_coded(Store& store) {
  return [parity = store.ledger.terms()->parity](const SegmentRecord& record) {
    return record.usage.referenced > 0 && !record.usage.damaged &&
           record.layout->tolerance() >= 0 && record.layout->format->code().tolerance() < parity;
  };
}

bool free_a_zone_on(const JobContext& job, const MemberPtr& member) {
  if (move_a_column_off(job.volume, member)) {
    return true;
  }
  const std::vector<SegmentRecord> records = worst_first(
      job.store, [&](const SegmentRecord& r) { return r.layout->uses(*member) && r.is_movable(); });
  const auto least = std::min_element(records.begin(), records.end(),
                                      [](auto& a, auto& b) { return a.usage.live < b.usage.live; });
  // Its data has the full parity as it is, so the move must not cost applications their room.
  if (least == records.end() ||
      least->usage.live > least->yield.bytes + job.store.space().available) {
    return false;
  }
  job.progress.expect(least->usage.live);
  const bool emptied = restripe(job, *least, Relocator::Demand::kOwnCode);
  job.volume.commit();
  return emptied;
}

// Returns whether it made any room.
bool make_room_for_area(const JobContext& job, const MemberPtr& member) {
  Store& store = job.store;
  if (job.cleaner.shrink_area()) {
    return true;
  }
  const std::int64_t zones = store.area.zones_for(store.area.blocks());
  const std::int64_t others = store.allocator.taken_zones(member) - superblock_sites(0).size();
  const std::int64_t spare = store.allocator.room_of(member).spare;
  if (zones > others + spare) {
    return false;
  }
  bool gained = false;
  for (std::int64_t lacking = zones - spare - member->metadata_zones().size();
       lacking > 0 && member->behind() && free_a_zone_on(job, member); --lacking) {
    gained = true;
  }
  return gained;
}

}  // namespace

void catch_up_columns(const JobContext& job) {
  Scrubber(job, true).scrub_segments(worst_first(job.store, can_be_caught_up));
}

void strengthen_weak_segments(const JobContext& job) {
  restripe_all(job, weakly_coded(job.store), Relocator::Demand::kGain);
}

void make_room_on_returned_members(const JobContext& job) {
  for (const MemberPtr& member : job.store.roster.listed(&Member::behind)) {
    try {
      for (unsigned tries = 0; tries < kActivationTries && member->behind(); ++tries) {
        if (activate_member(job.volume, member)) {
          log_return(job.volume, *member);
        } else if (!make_room_for_area(job, member)) {
          break;
        }
      }
    } catch (const Error& error) {
      // A member that has failed has logged why.
      if (error.code() != ENOSPC && error.code() != EAGAIN &&
          (member->present() || !job.volume.takes_changes())) {
        throw;
      }
    }
  }
}

bool lacks_protection(Store& store, bool with_weak) {
  const SegmentFilter is_weak = weakly_coded(store);
  return !store.roster.listed(&Member::behind).empty() || store.segments.any_group([&](auto& r) {
    return can_be_caught_up(r) || (with_weak && is_weak(r));
  });
}

void restore_protection(const JobContext& job) {
  const auto is_exposed = [&](const SegmentRecord& record) {
    const int parity = static_cast<int>(job.store.ledger.terms()->parity);
    // With too few members, data is written anew only if that makes it safer at once.
    const bool gains = job.store.can_match_code(record) || (record.matters() && parity > 0);
    return gains && !record.usage.damaged && record.layout->protection() < parity;
  };
  if (worst_first(job.store, is_exposed).empty()) {
    return;
  }
  Scrubber scrubber(job, true);
  scrubber.scrub_segments(
      move_columns_off(job, [](const Member& member) { return !member.counts(); }, {}));
  if (worst_first(job.store, is_exposed).empty()) {
    return;
  }
  const TermsPtr terms = job.store.ledger.terms();
  check_fits(job.store, terms->targets, {job.store.codes.policy().code, terms->parity},
             "with full parity on the disks that are there,");
  scrubber.scrub_segments(restripe_all(job, is_exposed, Relocator::Demand::kGain));
}

Members reliable_members(Store& store) {
  Members members = store.roster.staying();
  std::erase_if(members, std::mem_fn(&Member::failing));
  return members;
}

std::string lack_of_room(Store& store) {
  const Members staying = reliable_members(store);
  const Members out = store.roster.listed([](const Member& member) {
    return (!member.active() || member.failing()) && !member.draining();
  });
  if (out.empty() || staying.size() <= store.parity() ||
      store.totals().live <= store.capacity_under(staying, store.codes.policy())) {
    return "";
  }
  return "the members that are there have too little room; reconnect or replace " + paths_of(out);
}

void check_room_while_out(Store& store) {
  if (const std::string lack = lack_of_room(store); !lack.empty()) {
    throw Error(EAGAIN, lack);
  }
}

void check_fits(Store& store, const Members& members, const Policy& policy, std::string_view what) {
  const std::uint64_t live = store.totals().live;
  const std::uint64_t capacity = store.capacity_under(members, policy);
  if (live > capacity) {
    throw Error(ENOSPC,
                fmt::format("{} the pool would hold {}, but it has {} of data; delete files or "
                            "add a disk first",
                            what, format_size(capacity), format_size(live)));
  }
}

}  // namespace ldpcfs
