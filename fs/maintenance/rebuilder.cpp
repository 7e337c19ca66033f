#include "fs/maintenance/rebuilder.h"

#include <fmt/core.h>

#include <algorithm>

#include "fs/base/error.h"
#include "fs/members/batch.h"

namespace ldpcfs {
namespace {

// Columns of one segment on their way to new zones.
class ColumnMove {
 public:
  ColumnMove(const JobContext& job, const SegmentRecord& record)
      : job_(job), segment_(job.store.segments.find(record.id)), stripes_(record.stripes()) {}

  ColumnMove(const ColumnMove&) = delete;
  ColumnMove& operator=(const ColumnMove&) = delete;

  ~ColumnMove() {
    job_.store.allocator.release(targets_);
  }

  bool is_target(const Member& member) const {
    return std::any_of(targets_.begin(), targets_.end(),
                       [&](const Placement& target) { return target.member.get() == &member; });
  }

  // False if the member has no room, or the segment has died.
  bool add(unsigned column, const MemberPtr& member) {
    const std::optional<Placement> target =
        segment_ ? job_.store.allocator.place_column(member, stripes_ * chunk()) : std::nullopt;
    if (target) {
      columns_.push_back(column);
      targets_.push_back(*target);
    }
    return target.has_value();
  }

  // Returns whether all was recovered.
  bool run() {
    if (columns_.empty()) {
      return true;
    }
    holed_.resize(columns_.size());
    plan_ = plan_column_reads(*segment_->layout(), columns_);
    job_.progress.for_each_run(
        *segment_->layout(), stripes_, chunk() * columns_.size(),
        [&](std::uint32_t first, std::uint32_t count) { copy(first, count); });
    const bool whole = std::find(holed_.begin(), holed_.end(), true) == holed_.end();
    if (whole && leaves_a_source()) {
      // A source is never written: its bad blocks are corrected by being left behind.
      findings_.healed = findings_.bad;
    }
    job_.progress.count(findings_);
    job_.progress.report.bytes_read_to_rebuild += findings_.bytes_read;
    job_.progress.report.bytes_rebuilt += stripes_ * chunk() * columns_.size();
    job_.store.segments.change_layout(segment_->id(), [&](Layout& layout, Generation generation) {
      for (std::size_t i = 0; i < columns_.size(); ++i) {
        Column& column = layout.columns[columns_[i]];
        // The old member may yet turn up with what could not be recovered.
        const Placement former = column.former.value_or(column.place);
        column = {targets_[i], generation, false, holed_[i] ? std::optional(former) : std::nullopt};
      }
    });
    targets_.clear();
    if (!whole) {
      job_.store.segments.set_damaged(segment_->id(), true);
    }
    return whole;
  }

 private:
  std::uint64_t chunk() const {
    return segment_->format()->chunk_bytes();
  }

  bool leaves_a_source() const {
    const LayoutPtr layout = segment_->layout();
    return std::any_of(columns_.begin(), columns_.end(), [&](unsigned column) {
      const Member& member = *layout->columns[column].place.member;
      return member.present() && !member.active();
    });
  }

  void copy(std::uint32_t first, std::uint32_t count) {
    StripeLoader loader(job_.store.io, segment_, first, count, true);
    loader.load_columns(columns_, plan_);
    Batch batch(job_.store.host);
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      batch.write(targets_[i].member, targets_[i].offset() + first * chunk(),
                  loader.run().column(columns_[i]), loader.run().buffer());
    }
    batch.run();

    const std::lock_guard lock(mutex_);
    findings_ += loader.findings();
    const unsigned rows = segment_->format()->rows();
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      if (batch.error(i) != 0) {
        job_.volume.check_writable();
        throw Error(EIO, fmt::format("{}: cannot take the data: {}; replace it with another disk",
                                     targets_[i].member->path(), describe_errno(batch.error(i))));
      }
      for (std::uint32_t n = 0; n < count * rows; ++n) {
        holed_[i] = holed_[i] || !loader.has(n / rows, columns_[i] * rows + n % rows);
      }
    }
  }

  const JobContext& job_;
  const SegmentRef segment_;
  const std::uint32_t stripes_;
  std::vector<unsigned> columns_;
  std::vector<Placement> targets_;
  ReadPlan plan_;

  std::mutex mutex_;
  std::vector<bool> holed_;
  StripeLoader::Findings findings_;
};

struct Room {
  MemberPtr member;
  std::int64_t zones = 0;
};

// The members that take data, with the zones that they have beyond their headroom; emptiest first.
std::vector<Room> rooms_of(Store& store) {
  std::vector<Room> rooms;
  for (const MemberPtr& member : store.roster.active()) {
    if (takes_data(*member)) {
      const std::uint64_t zones =
          store.allocator.spare_zones(*member) - store.allocator.headroom_zones(*member);
      rooms.push_back({member, static_cast<std::int64_t>(zones)});
    }
  }
  std::stable_sort(rooms.begin(), rooms.end(), [](auto& a, auto& b) { return a.zones > b.zones; });
  return rooms;
}

std::uint64_t column_bytes(const SegmentRecord& record) {
  return record.stripes() * record.layout->format->chunk_bytes();
}

// Moves as many of `columns` as there are members for, and says whether all was recovered.
bool move_somewhere(const JobContext& job, const SegmentRecord& record,
                    const std::vector<unsigned>& columns) {
  ColumnMove move(job, record);
  const std::vector<Room> rooms = rooms_of(job.store);
  for (const unsigned column : columns) {
    const bool placed = std::any_of(rooms.begin(), rooms.end(), [&](const Room& room) {
      // The old member may have dipped into its headroom, so its successor may too.
      return job.store.allocator.spare_zones(*room.member) > 1 &&
             !record.layout->uses(*room.member) && !move.is_target(*room.member) &&
             move.add(column, room.member);
    });
    job.progress.defer(placed ? 0 : column_bytes(record));
  }
  return move.run();
}

}  // namespace

std::vector<unsigned> columns_on(const SegmentRecord& record, const MemberFilter& leaving) {
  std::vector<unsigned> columns;
  for (unsigned i = 0; i < record.layout->columns.size(); ++i) {
    if (leaving(*record.layout->columns[i].place.member)) {
      columns.push_back(i);
    }
  }
  return columns;
}

std::vector<SegmentRecord> move_columns_off(const JobContext& job, const MemberFilter& leaving) {
  job.store.writer.close();
  const std::vector<Room> rooms = rooms_of(job.store);
  const auto is_movable = [&](const SegmentRecord& record) {
    const auto is_outside = [&](const Room& room) {
      return !record.layout->uses(*room.member);
    };
    return record.matters() && !record.usage.open && !columns_on(record, leaving).empty() &&
           std::any_of(rooms.begin(), rooms.end(), is_outside);
  };
  const std::vector<SegmentRecord> records = worst_first(job.store, is_movable);
  std::uint64_t bytes = 0;
  for (const SegmentRecord& record : records) {
    bytes += column_bytes(record) * columns_on(record, leaving).size();
  }
  job.progress.expect(bytes);
  std::vector<SegmentRecord> holed;
  for (const SegmentRecord& record : records) {
    if (!move_somewhere(job, record, columns_on(record, leaving))) {
      holed.push_back(record);
    }
    job.store.allocator.refresh();
    job.progress.checkpoint();
  }
  job.volume.commit();
  return holed;
}

void balance_members(const JobContext& job) {
  job.store.writer.close();
  job.volume.commit();
  // Zones that a move vacates are free only after a commit, so the plan keeps its own count.
  std::vector<Room> rooms = rooms_of(job.store);
  struct Step {
    SegmentRecord record;
    unsigned column;
    MemberPtr target;
  };
  const unsigned parity = job.store.allocator.reachable_parity();
  std::vector<Step> steps;
  std::uint64_t bytes = 0;
  for (const SegmentRecord& record : job.store.segments.select(&SegmentRecord::matters)) {
    std::stable_sort(rooms.begin(), rooms.end(),
                     [](auto& a, auto& b) { return a.zones > b.zones; });
    const auto is_used = [&](const Room& room) {
      return record.layout->uses(*room.member);
    };
    const auto to = std::find_if_not(rooms.begin(), rooms.end(), is_used);
    const auto from = std::find_if(rooms.rbegin(), rooms.rend(), is_used);
    // One that has too little parity is about to be written anew.
    const bool weak = protection_of(record) < static_cast<int>(parity);
    if (record.usage.open || record.usage.damaged || weak || record.layout->unsound_columns() > 0 ||
        to == rooms.end() || from == rooms.rend() ||
        to->zones <= std::max<std::int64_t>(from->zones + 1, 0)) {
      continue;
    }
    const auto is_source = [&](const Member& member) {
      return &member == from->member.get();
    };
    steps.push_back({record, columns_on(record, is_source).front(), to->member});
    bytes += column_bytes(record);
    --to->zones;
    ++from->zones;
  }
  job.progress.expect(bytes);
  for (const Step& step : steps) {
    if (ColumnMove move(job, step.record); move.add(step.column, step.target)) {
      move.run();
    }
    job.store.allocator.refresh();
    job.progress.checkpoint();
  }
  job.volume.commit();
}

}  // namespace ldpcfs
