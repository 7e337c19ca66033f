#include "fs/meta/metadata_room.h"

#include <algorithm>

namespace ldpcfs {
namespace {

// The area is grown once less than this, and a share of it, is to spare, so that counting exactly
// stays rare.
constexpr std::uint64_t kSlackPages = 64;
constexpr std::uint64_t kSlackShare = 32;
// Changed pages take room twice until their commit, so this bounds the area's overhead as well as
// the memory that they take.
constexpr std::uint64_t kLeastDirtyPages = 128;
constexpr std::uint64_t kMostDirtyPages = 8192;
// Where members have room to spare, this share of it is better spent than a commit.
constexpr std::uint64_t kDirtyShare = 64;
// With room for fewer layers of zones than this, none is taken before it is needed.
constexpr std::uint64_t kAmpleLayers = 128;
// What deleting a name or a few extents dirties, as a rule.
constexpr std::uint64_t kSmallestChangePages = 16;
// A file that is written in order has a few rows for each segment, in pages that are half full.
constexpr std::uint64_t kRowBytesPerSegment = 512;
constexpr std::uint64_t kRowBytesPerColumn = 48;
// The tails of streams may take this share of the smallest member, and are costly from this share
// of the least free room.
constexpr std::uint64_t kMemberShareForStreams = 16;
constexpr std::uint64_t kCostlyShareOfRoom = 32;

std::uint64_t slack_of(std::uint64_t blocks) {
  return kSlackPages + blocks / kSlackShare;
}

}  // namespace

MetadataRoom::MetadataRoom(Store& store, PageStore& pages, Database& database)
    : store_(store), pages_(pages), database_(database) {}

void MetadataRoom::set_row_cache(RowCache* cache) {
  cache_ = cache;
}

void MetadataRoom::save_rows() {
  try {
    if (cache_ != nullptr) {
      cache_->save_rows();
    }
    database_.save();
  } catch (const std::exception& error) {
    store_.roster.halt().stop(error.what());
    throw;
  }
  estimated_rows_ = database_.rows_changed();
  estimated_pages_ = 0;
}

const Terms& MetadataRoom::terms() {
  if (!terms_ || terms_->version != store_.ledger.terms_version()) {
    terms_ = store_.ledger.terms();
  }
  return *terms_;
}

std::uint64_t MetadataRoom::margin(Purpose purpose) {
  const SegmentTable& segments = store_.segments;
  return metadata_reserve(purpose, terms().widest, segments.stored_open_tails(),
                          store_.writer.allowance()) +
         segments.pending() + pages_of_tail(segments.unsaved_closed_tails());
}

std::uint64_t MetadataRoom::bare_margin() {
  // Either a writer sees this, or its reservation is seen here.
  short_ = true;
  const std::uint64_t coming = store_.ledger.has_reservations()
                                   ? store_.writer.allowance() * terms().widest.stripe_bytes
                                   : 0;
  return store_.segments.pending() + pages_of_tail(coming + store_.segments.unsaved_tails());
}

bool MetadataRoom::is_short() const {
  return short_;
}

std::uint64_t MetadataRoom::unsaved_pages() const {
  const std::uint64_t rows = database_.rows_changed() - estimated_rows_;
  return (rows + (cache_ != nullptr ? cache_->dirty_rows() : 0)) * kPagesPerRow + estimated_pages_;
}

bool MetadataRoom::cap_unsaved_pages() {
  const std::uint64_t rows = database_.rows_changed();
  const std::uint64_t estimate = (rows - estimated_rows_) * kPagesPerRow + estimated_pages_;
  if (estimate + pages_.dirty() <= pages_.pages()) {
    return false;
  }
  estimated_rows_ = rows;
  estimated_pages_ = std::min(estimate, minus(database_.pages(), pages_.dirty()));
  return estimated_pages_ < estimate;
}

bool MetadataRoom::fits(Purpose purpose, std::uint64_t pages) {
  return pages_.area_needed(unsaved_pages() + pages + margin(purpose)) <= store_.area.blocks();
}

MetadataRoom::Verdict MetadataRoom::admit(Purpose purpose, std::uint64_t pages, Effort effort) {
  const std::uint64_t limit = std::clamp<std::uint64_t>(
      std::max<std::uint64_t>(pages_.pages() / 2,
                              store_.ledger.least_room_bytes() / kPageBytes / kDirtyShare),
      kLeastDirtyPages, kMostDirtyPages);
  const auto is_easy = [&] {
    return pages_.dirty() <= limit && unsaved_pages() <= kMostDirtyPages && fits(purpose, pages);
  };
  Verdict verdict = Verdict::kAdmitted;
  if (!is_easy() && !(cap_unsaved_pages() && is_easy())) {
    const bool room = make_room(purpose, pages, effort);
    if (pages_.dirty() > limit) {
      return Verdict::kCommitFirst;
    }
    if (!room) {
      verdict = effort == Effort::kLastResort ? admit_deletion_somehow(pages) : Verdict::kNoRoom;
    }
  }
  if (purpose <= Purpose::kEdits && verdict == Verdict::kAdmitted && short_) {
    short_ = false;
  } else if (purpose >= Purpose::kEdits && verdict == Verdict::kNoRoom) {
    short_ = true;
  }
  estimated_pages_ += verdict == Verdict::kNoRoom ? 0 : pages;
  if (verdict == Verdict::kAdmitted && store_.writer.take_wish_for_allowance()) {
    allow_another_open_segment();
  }
  return verdict;
}

void MetadataRoom::expect_second_stream() {
  if (store_.writer.allowance() == 1) {
    allow_another_open_segment();
  }
}

// A tail counts twice in the applications' margin.
std::uint64_t MetadataRoom::bytes_for_streams(unsigned streams) {
  return 2 * streams * pages_of_tail(terms().widest.stripe_bytes) * pages_.copies() * kPageBytes;
}

bool MetadataRoom::are_streams_costly() {
  const unsigned streams = minus(store_.writer.allowance(), kFirstFileStream);
  return bytes_for_streams(streams) * kCostlyShareOfRoom > store_.ledger.least_room_bytes();
}

void MetadataRoom::allow_another_open_segment() {
  // A pool that is all but full would give it up again at the next write.
  const auto room = store_.ledger.room(Purpose::kNewFiles) +
                    static_cast<std::int64_t>(store_.segments.totals().reclaimable);
  if (room < static_cast<std::int64_t>(2 * terms().layer_bytes)) {
    return;
  }
  const std::uint64_t least = bytes_for_streams(store_.writer.allowance()) * kMemberShareForStreams;
  if (std::ranges::any_of(terms().targets,
                          [&](const MemberPtr& member) { return member->size() < least; })) {
    return;
  }
  const std::uint64_t pages = 2 * pages_of_tail(terms().widest.stripe_bytes) + kSlackPages;
  const std::uint64_t more = unsaved_pages() + margin(Purpose::kNewFiles) + pages;
  if (store_.area.grow(pages_.area_needed(more), {})) {
    store_.writer.raise_allowance();
  }
}

bool MetadataRoom::has_ample_room() {
  return store_.ledger.room(Purpose::kNewFiles) >=
         static_cast<std::int64_t>(kAmpleLayers * terms().layer_bytes);
}

std::uint64_t MetadataRoom::with_slack(std::uint64_t blocks) {
  // The pages of a tail keep their places for a while after it has become a stripe.
  const std::uint64_t more = pages_of_tail(terms().widest.stripe_bytes) + 2 * kSlackPages;
  const std::uint64_t size = blocks + more * pages_.copies() + 2 * blocks / kSlackShare;
  // A page's twin goes into another zone, so both need room at once.
  return pages_.wants_twins() ? round_up(size, 2 * store_.roster.zone_bytes() / kBlockBytes) : size;
}

bool MetadataRoom::make_room(Purpose purpose, std::uint64_t pages, Effort effort) {
  save_rows();
  MetadataArea& area = store_.area;
  const std::uint64_t wanted = pages + margin(purpose);
  const std::uint64_t needed = pages_.area_needed(wanted);
  if (needed + slack_of(needed) <= area.blocks()) {
    return true;
  }
  std::uint64_t ahead = with_slack(needed);
  if (!has_ample_room()) {
    ahead = std::min(ahead, round_up(needed, store_.roster.zone_bytes() / kBlockBytes));
  }
  if (area.grow(ahead, {}) || area.grow(needed, {})) {
    return true;
  }
  if (effort == Effort::kUsual) {
    return false;
  }
  // Deletion has other means left before it takes the cleaner's zones.
  const Growth growth{std::min(purpose, Purpose::kCleaner), true,
                      store_.segments.totals().garbage()};
  // The loss of a member can double the need. The later classes then go on without second copies.
  return area.grow(needed, growth) ||
         (purpose >= Purpose::kJobs && area.grow(pages_.area_needed(wanted, 1), growth));
}

MetadataRoom::Verdict MetadataRoom::admit_deletion_somehow(std::uint64_t pages) {
  const std::uint64_t others = pages + bare_margin();
  const std::uint64_t needed = pages_.area_needed(others + kRowsPerChange * kPagesPerRow, 1);
  if (store_.area.grow(needed, {Purpose::kDeletion, true})) {
    return Verdict::kAdmitted;
  }
  // Only a pool that an earlier release has filled comes this far.
  const bool barely = pages_.dirty() == 0 &&
                      pages_.area_needed(others + kSmallestChangePages, 1) <= store_.area.blocks();
  return barely ? Verdict::kBarelyAdmitted : Verdict::kNoRoom;
}

// However many rows change, no page is dirtied twice, and new rows fill new pages.
std::uint64_t MetadataRoom::pages_for(std::uint64_t rows) const {
  return std::min(rows * kPagesPerRow, pages_.pages() + rows / 8);
}

bool MetadataRoom::can_afford(Purpose purpose, std::uint64_t rows) {
  const std::uint64_t pages = pages_for(rows);
  return fits(purpose, pages) || make_room(purpose, pages, Effort::kUsual);
}

std::uint32_t MetadataRoom::zones_lacking(Purpose purpose, std::uint64_t pages) {
  const MetadataArea& area = store_.area;
  const std::uint64_t needed = pages_.area_needed(unsaved_pages() + pages + margin(purpose));
  return minus(area.zones_for(needed), area.zones_for(area.blocks()));
}

std::uint64_t MetadataRoom::comfortable_size(std::uint64_t stored_pages) {
  const std::uint64_t pages = stored_pages + stored_pages / 8 + margin(Purpose::kNewFiles);
  const std::uint64_t blocks = pages * pages_.copies();
  return has_ample_room() ? with_slack(blocks) : blocks + slack_of(blocks);
}

std::uint64_t MetadataRoom::net_of_metadata(std::uint64_t available) {
  const Shape& widest = terms().widest;
  const std::uint64_t layer = terms().layer_bytes;
  if (available == 0 || layer == 0) {
    return 0;
  }
  const std::uint64_t row_bytes = divide_up(available, widest.segment_bytes) *
                                  (kRowBytesPerSegment + widest.columns * kRowBytesPerColumn);
  const std::uint64_t more = margin(Purpose::kNewFiles) + divide_up(row_bytes, kPageBytes);
  const MetadataArea& area = store_.area;
  const std::uint64_t zones = area.zones_for(area.blocks());
  const auto net_at = [&](std::uint64_t blocks) {
    return minus(available, minus(area.zones_for(blocks), zones) * layer);
  };
  const std::uint64_t tail = pages_of_tail(widest.stripe_bytes) * pages_.copies();
  std::uint64_t needed = pages_.area_after_commit(more);
  if (net_at(needed + tail + 2 * slack_of(needed)) == available) {
    return available;
  }
  // Free pages lose their places before the area has to grow. Each may have only one.
  const std::uint64_t spent = pages_.placed_free_pages(database_.free_pages());
  needed = minus(needed, spent);
  const std::uint64_t busy = needed + std::max(tail, spent) + kSlackPages / 2;
  const bool grows_early =
      available + layer > kAmpleLayers * layer && area.zones_for(busy + slack_of(busy)) > zones;
  // Until only a layer is left, it grows rather than wait for a commit.
  return std::max(net_at(grows_early ? with_slack(busy) : busy), std::min(net_at(needed), layer));
}

}  // namespace ldpcfs
