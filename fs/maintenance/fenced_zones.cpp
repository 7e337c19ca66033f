#include "fs/maintenance/fenced_zones.h"

#include <fmt/core.h>

#include <algorithm>

#include "fs/meta/scattering.h"
#include "fs/segments/column_move.h"

namespace ldpcfs {
namespace {

// A reader keeps a zone until it ends, and a writer may open a fenced segment again.
constexpr unsigned kFencePasses = 8;

class FenceClearer {
 public:
  FenceClearer(Volume& volume, MemberPtr member, bool shrinks, const JobContext* job)
      : volume_(volume),
        store_(volume.store()),
        member_(std::move(member)),
        shrinks_(shrinks),
        job_(job) {}

  void run() {
    for (unsigned pass = 0; !is_done(pass); ++pass) {
      if (pass == kFencePasses) {
        throw Error(EBUSY,
                    fmt::format("{}: data that is in the way of the new size cannot be moved "
                                "now; run 'ldpcfs fsck -y' while the pool is idle",
                                member_->path()));
      }
      store_.writer.close();
      volume_.commit();
      restore_headroom();
      move_metadata();
      move_columns();
      volume_.commit();
    }
  }

 private:
  // Later on, the metadata may have grown into the headroom, as it is meant to.
  bool is_done(unsigned pass) const {
    return store_.allocator.fenced_in_use(member_) == 0 &&
           (!shrinks_ || pass > 0 || store_.allocator.zones_within_fence(member_) >= 0);
  }

  bool is_fenced(ZoneId zone) const {
    return store_.allocator.is_fenced({member_, zone});
  }

  std::optional<unsigned> column_of(const SegmentRecord& record) const {
    const std::vector<unsigned> columns =
        record.layout->columns_on([&](const Member& other) { return &other == member_.get(); });
    return columns.empty() ? std::nullopt : std::optional(columns.front());
  }

  // What a rebuild could not recover of a damaged segment would stay behind.
  std::vector<SegmentRecord> segments(bool fenced) const {
    const auto is_wanted = [&](const SegmentRecord& record) {
      const std::optional<unsigned> column = column_of(record);
      return column && !record.usage.damaged && !record.usage.open &&
             is_fenced(record.layout->columns[*column].place.zone) == fenced;
    };
    return worst_first(store_, is_wanted, Detail::kWhole);
  }

  Error no_room() const {
    if (!member_->active()) {
      return {EIO, fmt::format("{}: {}", member_->path(), member_->reason())};
    }
    return {ENOSPC, fmt::format("{}: has no room for what is in the way of the new size; delete "
                                "some files",
                                member_->path())};
  }

  // First of all, so that the metadata can grow and move meanwhile. Any zone beyond the headroom
  // would go to the very data that is written anew to free it.
  void restore_headroom() {
    if (!shrinks_ || store_.allocator.zones_within_fence(member_) >= 0) {
      return;
    }
    for (const SegmentRecord& record : segments(false)) {
      if (store_.allocator.zones_within_fence(member_) >= 0) {
        break;
      }
      expect(record.column_bytes());
      move_off(record);
      volume_.commit();
    }
  }

  void move_metadata() {
    for (std::size_t index = 0; index < member_->metadata_zones().size(); ++index) {
      const auto is_in_the_way = [&] {
        const std::vector<ZoneId> zones = member_->metadata_zones();
        return index < zones.size() && is_fenced(zones[index]);
      };
      if (is_in_the_way() && !move_metadata_zone(volume_, member_, index) && is_in_the_way()) {
        throw no_room();
      }
      restore_headroom();
    }
  }

  void move_columns() {
    const std::vector<SegmentRecord> records = segments(true);
    for (const SegmentRecord& record : records) {
      expect(record.column_bytes());
    }
    for (const SegmentRecord& record : records) {
      if (!move_within(record)) {
        move_off(record);
      }
      if (job_ != nullptr) {
        job_->progress.checkpoint();
      }
    }
  }

  void expect(std::uint64_t bytes) {
    if (job_ != nullptr) {
      job_->progress.expect(bytes);
    }
  }

  // A member that grows may use its headroom, since it is about to get more.
  bool move_within(const SegmentRecord& record) {
    if (shrinks_ && store_.allocator.zones_within_fence(member_) <= 0) {
      return false;
    }
    return move_to(record.id, member_);
  }

  void move_off(const SegmentRecord& record) {
    if (job_ == nullptr || !member_->active()) {
      throw no_room();
    }
    const TermsPtr terms = store_.ledger.terms();
    std::vector<Room> rooms = store_.allocator.rooms();
    std::ranges::stable_sort(rooms, std::greater(), &Room::usable);
    for (const Room& room : rooms) {
      if (room.usable() > 0 && terms->is_target(*room.member) &&
          !record.layout->touches(*room.member) && move_to(record.id, room.member)) {
        return;
      }
    }
    job_->progress.defer(record.column_bytes());
    job_->progress.expect(record.usage.live);
    restripe(*job_, record, Relocator::Demand::kFullParity);
  }

  // False if `target` has no room. A segment that has died or changed is left to the next pass.
  bool move_to(SegmentId segment, const MemberPtr& target) {
    // The zone that it leaves is not given back, so the move must leave the cleaner its reserve.
    const std::uint64_t cost = store_.ledger.terms()->layer_bytes;
    const Reservation room = shrinks_ ? volume_.reserve(Purpose::kJobs, cost, cost) : Reservation();
    if (shrinks_ && !room) {
      throw no_room();
    }
    ColumnMove move(store_, segment);
    const std::optional<unsigned> column =
        move.possible() ? column_of(move.record()) : std::nullopt;
    if (!column) {
      return true;
    }
    ZoneReservation zone = store_.allocator.reserve(target, 1);
    if (!move.add(*column, zone)) {
      return false;
    }
    copy(move);
    const Volume::Pause pause(volume_);
    const ColumnMove::Outcome outcome = move.finish(false);
    if (job_ != nullptr) {
      job_->progress.count(outcome.findings);
      job_->progress.report.bytes_read_to_rebuild += outcome.findings.bytes_read;
      job_->progress.report.bytes_rebuilt += move.record().column_bytes();
    }
    return true;
  }

  void copy(ColumnMove& move) {
    const Layout& layout = *move.record().layout;
    const std::uint32_t stripes = move.record().stripes();
    if (job_ != nullptr) {
      job_->progress.for_each_run(
          layout, stripes, layout.format->chunk_bytes(),
          [&](std::uint32_t first, std::uint32_t count) { move.copy(first, count); });
      return;
    }
    const std::uint32_t run = stripes_per_request(layout);
    for (std::uint32_t first = 0; first < stripes; first += run) {
      move.copy(first, std::min(run, stripes - first));
    }
  }

  Volume& volume_;
  Store& store_;
  const MemberPtr member_;
  const bool shrinks_;
  const JobContext* const job_;
};

}  // namespace

void empty_fenced_zones(Volume& volume, const MemberPtr& member, bool shrinks,
                        const JobContext* job) {
  FenceClearer(volume, member, shrinks, job).run();
}

}  // namespace ldpcfs
