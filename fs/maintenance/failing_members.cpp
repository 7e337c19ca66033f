#include "fs/maintenance/failing_members.h"

#include <fmt/core.h>

#include <algorithm>

#include "fs/maintenance/job_settings.h"
#include "fs/members/batch.h"

namespace ldpcfs {
namespace {

// Each costs two seeks.
constexpr std::size_t kColumnsSampled = 512;

// Holds an Ailment.
std::string failing_setting(const Member& member) {
  return "failing_" + to_string(member.id());
}

// Counts the latest scrubs that each found many bad places on the member.
std::string bad_scrubs_setting(const Member& member) {
  return "bad_scrubs_" + to_string(member.id());
}

// One more than the offset of a place at which a heal or a write did not hold.
std::string unhealed_setting(const Member& member, std::size_t index) {
  return fmt::format("unhealed_{}_{}", to_string(member.id()), index);
}

void save_unhealed(Volume& volume, const Member& member, const std::set<std::uint64_t>& places) {
  auto place = places.begin();
  for (std::size_t i = 0; i < HealHistory::kFailingPlaces; ++i) {
    put_if_changed(volume, unhealed_setting(member, i), place == places.end() ? 0 : *place++ + 1);
  }
}

std::set<std::uint64_t> unreadable_places(Store& store, const MemberPtr& member) {
  std::set<std::uint64_t> places = member->unhealed_places();
  std::erase_if(places, [&](std::uint64_t offset) {
    const Buffer block = store.buffers.take(kBlockBytes);
    Batch batch(store.host);
    batch.read_medium(member, offset, block.get(), block);
    return batch.run() == 1;
  });
  return places;
}

// A trailer can be verified by itself.
bool has_trailer(Store& store, const SegmentRecord& record, unsigned column, std::uint32_t stripe) {
  const StripeFormat& format = *record.layout->format;
  const Placement& place = record.layout->columns[column].place;
  const Buffer block = store.buffers.take(kBlockBytes);
  Batch batch(store.host);
  batch.read_medium(place.member,
                    place.offset() + stripe * format.chunk_bytes() + format.rows() * kBlockBytes,
                    block.get(), block);
  std::vector<std::uint64_t> sums(format.code().symbols());
  return batch.run() == 1 &&
         format.read_trailer(block.get(),
                             record.layout->stripe_seed(store.io.pool, record.id, stripe),
                             column * format.chunk_blocks() + format.rows(), sums);
}

}  // namespace

void load_failing_members(Volume& volume) {
  for (const MemberPtr& member : volume.store().roster.listed()) {
    const std::uint64_t value = get_setting(volume, failing_setting(*member));
    if (value == static_cast<std::uint64_t>(Ailment::kErrorsReturn)) {
      member->mark_failing(Ailment::kErrorsReturn);
    } else if (value != 0) {
      member->mark_failing(Ailment::kHealsDoNotHold);
    }
    for (std::size_t i = 0; i < HealHistory::kFailingPlaces; ++i) {
      const std::uint64_t end = get_setting(volume, unhealed_setting(*member, i));
      if (end % kBlockBytes == 1 && end < member->size()) {
        member->note_heal({end - 1, false});
      }
    }
  }
}

void save_failing_members(Volume& volume) {
  for (const MemberPtr& member : volume.store().roster.listed()) {
    put_if_changed(volume, failing_setting(*member), static_cast<std::uint64_t>(member->ailment()));
    save_unhealed(volume, *member, member->unhealed_places());
  }
}

void forget_failing_member(Volume& volume, const Member& member) {
  put_if_changed(volume, failing_setting(member), 0);
  put_if_changed(volume, bad_scrubs_setting(member), 0);
  save_unhealed(volume, member, {});
}

void judge_scrubbed_member(Volume& volume, const MemberPtr& member, std::uint64_t errors) {
  const std::size_t places = member->take_bad_places();
  const std::string setting = bad_scrubs_setting(*member);
  const std::uint64_t bad_scrubs =
      places < HealHistory::kFailingPlaces ? 0 : get_setting(volume, setting) + 1;
  put_if_changed(volume, setting, bad_scrubs);
  if (bad_scrubs >= HealHistory::kFailingRepeats) {
    member->mark_failing(Ailment::kErrorsReturn);
  } else if (places <= 1 && errors < HealHistory::kFailingPlaces) {
    // A block that could not be recovered was not healed, and shows only among the errors.
    const std::set<std::uint64_t> still_bad = unreadable_places(volume.store(), member);
    if (still_bad.size() <= 1) {
      member->clear_failing(still_bad);
    }
  }
}

std::vector<SegmentRecord> verify_moved_columns(const JobContext& job, const MemberPtr& member) {
  Store& store = job.store;
  const auto is_moved_there = [&](const Column& column) {
    return column.place.member == member && column.moved != 0 && !column.stale;
  };
  const auto has_moved_there = [&](const SegmentRecord& record) {
    return record.matters() && std::ranges::any_of(record.layout->columns, is_moved_there);
  };
  std::vector<SegmentRecord> records = store.segments.select(has_moved_there, Detail::kOutline);
  std::vector<SegmentRecord> faulty;
  std::size_t tried = 0;
  std::size_t bad = 0;
  for (std::size_t i = 0; i < records.size() && bad < HealHistory::kFailingPlaces;
       i += divide_up(records.size(), kColumnsSampled)) {
    job.progress.advance(0);
    const SegmentRef pin = store.segments.find(records[i].id);
    if (!pin) {
      continue;
    }
    records[i].layout = pin->layout();
    const std::vector<Column>& columns = records[i].layout->columns;
    if (!has_moved_there(records[i]) || pin->stored_stripes() == 0) {
      continue;
    }
    const unsigned column = std::ranges::find_if(columns, is_moved_there) - columns.begin();
    const std::size_t bad_before = bad;
    for (const std::uint32_t stripe : std::set{0U, pin->stored_stripes() - 1}) {
      ++tried;
      bad += has_trailer(store, records[i], column, stripe) ? 0 : 1;
    }
    if (bad > bad_before) {
      faulty.push_back(records[i]);
    }
  }
  // One bad place is only a bad sector.
  if (member->present() && bad >= std::clamp<std::size_t>(tried, 2, HealHistory::kFailingPlaces)) {
    member->mark_failing(Ailment::kHealsDoNotHold);
  }
  return member->present() && !member->failing() ? faulty : std::vector<SegmentRecord>();
}

}  // namespace ldpcfs
