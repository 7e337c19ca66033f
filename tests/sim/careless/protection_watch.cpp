#include "tests/sim/careless/protection_watch.h"

#include <algorithm>

#include "tests/sim/failure.h"

namespace ldpcfs::sim {
namespace {

// Beyond so many extents, a file is sampled at this stride.
constexpr std::size_t kExtentsInFull = 128;
constexpr std::uint64_t kSampleStride = 64 * kKiB;

std::vector<InodeId> files_with_data(Tables& tables) {
  std::vector<InodeId> inodes;
  Statement next(tables.volume.database(),
                 "SELECT inode FROM extents WHERE inode > ? ORDER BY inode");
  while (true) {
    Rows row = next.query(inodes.empty() ? InodeId{} : inodes.back());
    if (!row.next()) {
      return inodes;
    }
    inodes.push_back(row.get<InodeId>(0));
  }
}

}  // namespace

ProtectionWatch::Tolerance ProtectionWatch::rate(const Store& store, const Layout& layout,
                                                 bool in_tail, const Disks& disks) {
  const int full = static_cast<int>(layout.format->code().tolerance());
  if (in_tail) {
    return {std::min(full, static_cast<int>(store.roster.count_active()) - 1), full};
  }
  Tolerance tolerance{full, full};
  for (const Column& column : layout.columns) {
    const Member& member = *column.place.member;
    // A whole copy that a draining member has kept.
    const Member* twin = column.has_standby() ? column.former->member.get() : nullptr;
    const bool present =
        (member.present() && !column.stale) || (twin != nullptr && twin->present());
    const bool alive = !disks.dead.contains(member.path()) ||
                       (twin != nullptr && !disks.dead.contains(twin->path()));
    tolerance.present -= present ? 0 : 1;
    tolerance.eventual -= alive ? 0 : 1;
  }
  return tolerance;
}

ProtectionWatch::Pieces ProtectionWatch::survey(Tables& tables, InodeId inode, const Disks& disks) {
  Pieces pieces;
  std::map<std::pair<SegmentId, bool>, Tolerance> rated;
  const auto add = [&](const SegmentRecord& record, bool in_tail, const Extent& part) {
    if (part.length == 0) {
      return;
    }
    const auto [known, fresh] = rated.try_emplace({record.id, in_tail});
    if (fresh) {
      known->second = rate(tables.store, *record.layout, in_tail, disks);
    }
    pieces.push_back({part.start, part.stop(), known->second,
                      rate(tables.store, *record.layout, false, disks).present});
  };
  for (std::uint64_t from = 0, limit = kExtentsInFull;; limit = 1) {
    const std::vector<Extent> extents =
        tables.extents.overlapping(inode, from, kMaxFileBytes, limit);
    if (extents.empty()) {
      return pieces;
    }
    for (const Extent& extent : extents) {
      const SegmentRecord record = tables.store.segments.record(extent.segment).value();
      const std::uint64_t edge =
          extent.start + minus(record.length - record.tail_bytes(), extent.offset);
      add(record, false, extent.within(extent.start, edge));
      add(record, true, extent.within(edge, extent.stop()));
    }
    from = round_up(extents.back().stop(), kSampleStride);
  }
}

void ProtectionWatch::compare(InodeId inode, const Pieces& before, const Pieces& after, int parity,
                              int harmed, Shift& shift) {
  auto first = after.begin();
  for (const Piece& old : before) {
    const Tolerance& was = old.tolerance;
    first =
        std::find_if(first, after.end(), [&](const Piece& now) { return now.stop > old.start; });
    for (auto now = first; now != after.end() && now->start < old.stop; ++now) {
      const Tolerance& is = now->tolerance;
      require(is.present >= std::min(was.present, parity) - harmed,
              "the pool has lowered the tolerance of inode {} at {} from {} to {}", raw(inode),
              now->start, was.present, is.present);
      shift.any_safer = shift.any_safer || is.present > was.present;
      // A tail is moved with its segment, for the sake of the stripes.
      const bool follows_stripes = old.of_stripes < was.present && now->of_stripes > old.of_stripes;
      if (is.eventual < std::min(was.eventual, parity) - harmed && !follows_stripes) {
        shift.eventual_loss = fmt::format(
            "once the absent disks are back, inode {} at {} will tolerate {} and not {}",
            raw(inode), now->start, is.eventual, was.eventual);
      }
    }
  }
}

void ProtectionWatch::look(Tables& tables, const Disks& disks, const Allowances& allowances) {
  std::map<InodeId, Pieces> files;
  const auto lock = tables.view();
  worst_ = INT32_MAX;
  Shift shift;
  for (const InodeId inode : files_with_data(tables)) {
    const Pieces& pieces = files[inode] = survey(tables, inode, disks);
    for (const Piece& piece : pieces) {
      worst_ = std::min(worst_, piece.tolerance.present);
    }
    if (inode != allowances.changed) {
      compare(inode, files_[inode], pieces, allowances.parity, disks.just_harmed.size(), shift);
    }
  }
  files_ = std::move(files);
  // With too few members there, a repair may trade what the absent ones hold for safety now.
  require(shift.eventual_loss.empty() || shift.any_safer, "{}", shift.eventual_loss);
}

void ProtectionWatch::forget() {
  files_.clear();
}

int ProtectionWatch::worst() const {
  return worst_;
}

}  // namespace ldpcfs::sim
