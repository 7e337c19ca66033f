#include "fs/segments/column_move.h"

#include <fmt/core.h>

#include <algorithm>

#include "fs/base/error.h"
#include "fs/members/batch.h"

namespace ldpcfs {
namespace {

std::optional<Placement> place_to_keep(const Column& column, bool holed, bool keep_standby) {
  // The old member may yet turn up with what could not be recovered.
  if (holed) {
    return column.former.value_or(column.place);
  }
  if (column.has_standby()) {
    return column.former;
  }
  const bool worth_keeping = column.place.member->draining() && column.counts();
  return keep_standby && worth_keeping ? std::optional(column.place) : std::nullopt;
}

}  // namespace

ColumnMove::ColumnMove(Store& store, SegmentId segment)
    : store_(store),
      segment_(store.segments.hold(segment)),
      record_(store.segments.record(segment).value_or(SegmentRecord())),
      holed_(possible() ? record_.layout->columns.size() : 0) {
  ++store_.moves;
}

ColumnMove::~ColumnMove() {
  --store_.moves;
  store_.allocator.release(targets_);
}

bool ColumnMove::possible() const {
  return segment_ && !record_.usage.open && segment_->stored_stripes() == record_.stripes();
}

const SegmentRecord& ColumnMove::record() const {
  return record_;
}

bool ColumnMove::is_outside(const Member& member) const {
  return !record_.layout->touches(member) &&
         std::none_of(targets_.begin(), targets_.end(),
                      [&](const Placement& target) { return target.member.get() == &member; });
}

bool ColumnMove::add(unsigned column, ZoneReservation& zones) {
  if (!zones) {
    return false;
  }
  const Placement target = zones.take();
  Batch batch(store_.host);
  batch.add(target.member, Request::Op::kReserve, target.offset(), record_.column_bytes());
  if (batch.run() == 0) {
    store_.allocator.release({&target, 1});
    return false;
  }
  columns_.push_back(column);
  targets_.push_back(target);
  plan_ =
      plan_column_reads(*record_.layout, choose_columns(*record_.layout, store_.host), columns_);
  return true;
}

std::size_t ColumnMove::columns() const {
  return columns_.size();
}

void ColumnMove::copy(std::uint32_t first, std::uint32_t count) {
  const StripeFormat& format = *segment_->format();
  StripeLoader loader(store_.io, segment_, first, count, true);
  loader.load_columns(columns_, plan_);
  Batch batch(store_.host);
  for (std::size_t i = 0; i < columns_.size(); ++i) {
    batch.write(targets_[i].member, targets_[i].offset() + first * format.chunk_bytes(),
                loader.run().column(columns_[i]), loader.run().buffer());
  }
  ChunkHoles holes(format);
  batch.run([&](Batch::Ticket i, std::size_t block) { return holes.add(columns_[i], block); });

  const MutexLock lock(mutex_);
  findings_ += loader.findings();
  const unsigned rows = format.rows();
  for (std::size_t i = 0; i < columns_.size(); ++i) {
    if (batch.error(i) != 0) {
      const Halt& halt = store_.roster.halt();
      throw Error(EIO,
                  halt.stopped()
                      ? halt.message()
                      : fmt::format("{}: cannot take the data: {}; replace it with another disk",
                                    targets_[i].member->path(), describe_errno(batch.error(i))));
    }
    for (std::uint32_t n = 0; n < count * rows; ++n) {
      if (!loader.has(n / rows, columns_[i] * rows + n % rows)) {
        holed_[columns_[i]] = true;
      }
    }
  }
}

bool ColumnMove::can_switch(const Layout& layout) const {
  for (std::size_t i = 0; i < columns_.size(); ++i) {
    const bool stays_on_member = layout.columns[columns_[i]].place.member == targets_[i].member;
    if (!targets_[i].member->active() ||
        (layout.touches(*targets_[i].member) && !stays_on_member) ||
        layout.columns[columns_[i]].place != record_.layout->columns[columns_[i]].place) {
      return false;
    }
  }
  return true;
}

ColumnMove::Outcome ColumnMove::finish(bool keep_standby) {
  MutexLock lock(mutex_);
  const std::vector<bool> holed = holed_;
  Outcome outcome{false, std::find(holed.begin(), holed.end(), true) == holed.end(), findings_};
  lock.unlock();
  store_.segments.change_layout(record_.id, [&](Layout& layout, Generation generation) {
    outcome.moved = can_switch(layout);
    for (std::size_t i = 0; outcome.moved && i < columns_.size(); ++i) {
      Column& column = layout.columns[columns_[i]];
      // A source is never written: its bad blocks are corrected by being left behind.
      if (outcome.whole && column.place.member->present() && !column.place.member->counts()) {
        outcome.findings.healed = outcome.findings.bad;
      }
      column = {targets_[i], generation, false,
                place_to_keep(column, holed[columns_[i]], keep_standby)};
    }
  });
  if (outcome.moved) {
    targets_.clear();
  }
  if (!outcome.whole) {
    store_.segments.set_damaged(record_.id, true);
  }
  return outcome;
}

}  // namespace ldpcfs
