#include "fs/segments/segment_writer.h"

#include <algorithm>

namespace ldpcfs {
namespace {

// The open segments share this much memory for the stripes that they gather.
constexpr std::uint64_t kGatherBytes = 64 * kMiB;
// A failed preallocation makes the allocator look again, which as a rule settles the matter.
constexpr unsigned kPlacementTries = 4;

bool is_fit_to_append(const Layout& layout, const Terms& terms) {
  return layout.format->code().tolerance() >= terms.parity &&
         std::all_of(layout.columns.begin(), layout.columns.end(), [&](const Column& column) {
           return !column.stale && !column.former && terms.is_target(*column.place.member);
         });
}

std::uint64_t room_in(const SegmentRecord& record) {
  return record.layout->format->segment_bytes() - record.length;
}

}  // namespace

SegmentWriter::SegmentWriter(const StoreIo& io, CodeBook& codes, Allocator& allocator,
                             Ledger& ledger, SegmentTable& segments, bool threads)
    : io_(io),
      codes_(codes),
      allocator_(allocator),
      ledger_(ledger),
      segments_(segments),
      queue_(io, threads),
      preallocator_(threads ? 1 : 0) {}

void SegmentWriter::resume() {
  const MutexLock lock(mutex_);
  const TermsPtr terms = ledger_.terms();
  for (const SegmentRecord& record : segments_.open_records()) {
    if (open_ == kStreams || !is_fit_to_append(*record.layout, *terms) || room_in(record) == 0) {
      segments_.close(record.id);
    } else {
      continue_segment(slots_[open_], segments_.find(record.id));
    }
  }
  allowance_ = std::max(open_, 1U);
}

bool SegmentWriter::reopen() {
  const MutexLock lock(mutex_);
  const TermsPtr terms = ledger_.terms();
  std::optional<SegmentRecord> roomiest;
  const auto consider = [&](const SegmentRecord& record) {
    if (!record.pinned && !record.usage.damaged && record.usage.referenced > 0 &&
        room_in(record) > (roomiest ? room_in(*roomiest) : 2 * kBlockBytes) &&
        is_fit_to_append(*record.layout, *terms)) {
      roomiest = record;
    }
  };
  segments_.for_each(consider, Detail::kOutline);
  if (!roomiest) {
    return false;
  }
  close_where([](const OpenSegment&) { return true; });
  SegmentRef segment = segments_.reopen(roomiest->id);
  if (segment) {
    continue_segment(slots_[kSharedStream], std::move(segment));
  }
  return open_ > 0;
}

// A crash may have left uncommitted stripes behind the stored ones, so those that follow get a salt
// of their own.
void SegmentWriter::continue_segment(Slot& slot, SegmentRef segment) {
  const std::uint32_t stripe = segment->length() / segment->format()->stripe_bytes();
  segments_.change_layout(segment->id(), [&](Layout& layout, Generation) {
    std::erase_if(layout.salts, [&](const SaltRun& run) { return run.first_stripe >= stripe; });
    layout.salts.push_back({stripe, io_.host.random()});
  });
  occupy(slot, std::move(segment));
}

void SegmentWriter::occupy(Slot& slot, SegmentRef segment) {
  slot = std::make_unique<OpenSegment>(io_, queue_, preallocator_, segments_.halt(),
                                       std::move(segment));
  ++open_;
  fit_version_ = 0;
  tell_ledger();
}

void SegmentWriter::tell_ledger() {
  std::uint64_t room = 0;
  for (const Slot& slot : slots_) {
    room += slot ? slot->room() : 0;
  }
  ledger_.set_open_room(room);
}

void SegmentWriter::check_open_segments() {
  if (open_ > 0 && fit_version_ != ledger_.terms_version()) {
    const TermsPtr terms = ledger_.terms();
    fit_version_ = terms->version;
    close_where([&](const OpenSegment& open) {
      return !is_fit_to_append(*open.segment()->layout(), *terms);
    });
  }
}

void SegmentWriter::close_if_unfit() {
  const MutexLock lock(mutex_);
  check_open_segments();
}

std::vector<Span> SegmentWriter::append(Reservation& reservation, ByteView bytes, bool aligned,
                                        const WriteOrigin& origin) {
  const MutexLock lock(mutex_);
  check_open_segments();
  const StreamIndex stream = reservation.purpose() >= Purpose::kJobs
                                 ? kMovedStream
                                 : streams_.route(origin, bytes.size(), io_.host.now());
  std::vector<Span> spans;
  while (!bytes.empty()) {
    Slot* const slot = ready_stripe(stream, reservation);
    if (slot == nullptr) {
      break;
    }
    const SegmentRef& segment = (*slot)->segment();
    if (const std::uint64_t into = segment->length() % kBlockBytes;
        std::exchange(aligned, false) && into != 0) {
      static constexpr std::array<std::byte, kBlockBytes> kPadding{};
      ledger_.spend(reservation, 0, kBlockBytes - into);
      put(*slot, ByteView(kPadding).subspan(into));
      continue;
    }
    const std::uint64_t length = std::min(bytes.size(), (*slot)->room_in_stripe());
    if (spans.empty() || spans.back().segment->id() != segment->id()) {
      spans.push_back({segment, segment->length(), 0});
    }
    spans.back().length += length;
    if (stream != kMovedStream && length == (*slot)->room_in_stripe()) {
      at_stripe_end_ = true;
    }
    ledger_.spend(reservation, length, 0);
    put(*slot, bytes.first(length));
    bytes = bytes.subspan(length);
  }
  // Asked for now, so that the next new data need not go after what has been moved.
  if (stream == kMovedStream && !slots_[kSharedStream] && open_ >= allowance_) {
    wants_allowance_ = true;
  }
  return spans;
}

void SegmentWriter::end_stream(std::uint64_t file) {
  const MutexLock lock(mutex_);
  streams_.forget(file);
}

bool SegmentWriter::has_file_streams() {
  const MutexLock lock(mutex_);
  return streams_.any_own_stream(io_.host.now());
}

bool SegmentWriter::take_stripe_end() {
  return at_stripe_end_ && at_stripe_end_.exchange(false);
}

std::uint64_t SegmentWriter::rest_of_moved_stripe() {
  const MutexLock lock(mutex_);
  const Slot& slot = slots_[kMovedStream];
  return slot ? slot->room_in_stripe() % slot->segment()->format()->stripe_bytes() : 0;
}

std::uint64_t SegmentWriter::room_wanted_for_streams() {
  const MutexLock lock(mutex_);
  if (!streams_.any_own_stream(io_.host.now())) {
    return 0;
  }
  const std::int64_t lacking = ledger_.lack_for_another_segment(Purpose::kEdits);
  return lacking <= 0 ? 0 : std::max<std::int64_t>(ledger_.room(Purpose::kEdits) + lacking, 0);
}

unsigned SegmentWriter::allowance() const {
  return allowance_;
}

bool SegmentWriter::take_wish_for_allowance() {
  return wants_allowance_ && wants_allowance_.exchange(false);
}

void SegmentWriter::raise_allowance() {
  ++allowance_;
  had_streams_ = true;
}

SegmentWriter::Slot* SegmentWriter::ready_stripe(StreamIndex stream,
                                                 const Reservation& reservation) {
  for (unsigned tries = kPlacementTries + open_; tries > 0; --tries) {
    Slot* const slot = find_segment(stream, reservation);
    if (slot == nullptr || (*slot)->ready_stripe(kGatherBytes / open_, appended_)) {
      return slot;
    }
    close_segment(*slot);
  }
  return nullptr;
}

SegmentWriter::Slot* SegmentWriter::find_segment(StreamIndex stream,
                                                 const Reservation& reservation) {
  Slot& own = slots_[stream];
  if (own || (may_open(stream) && open_segment(own, reservation))) {
    return &own;
  }
  if (Slot& shared = slots_[kSharedStream];
      shared || (stream >= kFirstFileStream && open_ > 0 && may_open(kSharedStream) &&
                 open_segment(shared, reservation))) {
    return &shared;
  }
  // The last streams are the least in demand.
  const auto last = std::find_if(slots_.rbegin(), slots_.rend(),
                                 [](const Slot& slot) { return slot != nullptr; });
  return last == slots_.rend() ? nullptr : &*last;
}

bool SegmentWriter::may_open(StreamIndex stream) {
  if (open_ == 0) {
    return true;
  }
  const Shape widest = ledger_.terms()->widest;
  const bool is_for_file = stream >= kFirstFileStream;
  if (is_for_file && open_ * widest.stripe_bytes > kGatherBytes) {
    return false;
  }
  if (ledger_.lack_for_another_segment(is_for_file ? Purpose::kEdits : Purpose::kJobs) > 0) {
    allowance_ = std::min<unsigned>(allowance_, open_ + 1);
    return false;
  }
  if (open_ >= allowance_) {
    wants_allowance_ = true;
    return false;
  }
  return true;
}

bool SegmentWriter::open_segment(Slot& slot, const Reservation& reservation) {
  allocator_.refresh();
  const std::optional<Ledger::NewSegment> placed =
      ledger_.place_segment(reservation, raw(segments_.next_id()));
  if (!placed) {
    return false;
  }
  Layout layout{codes_.format_for(placed->width), {}, {{0, io_.host.random()}}};
  // The owner has changed the code at this very moment.
  if (layout.format->columns() != placed->columns.size()) {
    allocator_.release(placed->columns);
    tell_ledger();
    return false;
  }
  for (const Placement& place : placed->columns) {
    layout.columns.push_back({place});
  }
  occupy(slot, segments_.create(std::move(layout)));
  return true;
}

void SegmentWriter::put(Slot& slot, ByteView bytes) {
  slot->put(bytes);
  appended_ += bytes.size();
  if (slot->room() == 0) {
    close_segment(slot);
  }
}

void SegmentWriter::close_segment(Slot& slot) {
  slot->finish();
  const SegmentRef segment = slot->segment();
  slot.reset();
  --open_;
  tell_ledger();
  segments_.close(segment->id());
}

bool SegmentWriter::close_where(const std::function<bool(const OpenSegment&)>& wanted) {
  const unsigned before = open_;
  for (Slot& slot : slots_) {
    if (slot && wanted(*slot)) {
      close_segment(slot);
    }
  }
  if (open_ < before || open_ == 0) {
    lower_allowance();
  }
  return open_ < before;
}

// The next new data is not to go after what has been moved.
void SegmentWriter::lower_allowance() {
  allowance_ = std::min<unsigned>(allowance_, open_ + (slots_[kSharedStream] ? 0 : 1));
}

bool SegmentWriter::is_empty(const OpenSegment& open) const {
  return segments_.record(open.segment()->id()).value().usage.referenced == 0;
}

void SegmentWriter::drain() {
  {
    const MutexLock lock(mutex_);
    for (const Slot& slot : slots_) {
      if (slot) {
        slot->submit_complete();
      }
    }
  }
  queue_.wait();
}

void SegmentWriter::prepare_to_stop() {
  {
    const MutexLock lock(mutex_);
    for (const Slot& slot : slots_) {
      if (slot) {
        slot->release_ahead();
      }
    }
    close_where([&](const OpenSegment& open) { return is_empty(open); });
  }
  drain();
}

void SegmentWriter::close() {
  {
    const MutexLock lock(mutex_);
    close_where([](const OpenSegment&) { return true; });
  }
  drain();
}

void SegmentWriter::close(SegmentId id) {
  {
    const MutexLock lock(mutex_);
    close_where([&](const OpenSegment& open) { return open.segment()->id() == id; });
  }
  drain();
}

bool SegmentWriter::close_empty_extras() {
  const MutexLock lock(mutex_);
  const bool any =
      open_ > 1 && close_where([&](const OpenSegment& open) { return is_empty(open); });
  lower_allowance();
  return any;
}

bool SegmentWriter::give_up_streams() {
  bool any = false;
  {
    const MutexLock lock(mutex_);
    const OpenSegment* const roomiest = std::ranges::max_element(slots_, {}, [](const Slot& slot) {
                                          return slot ? slot->room() : 0;
                                        })->get();
    any = close_where([&](const OpenSegment& open) { return &open != roomiest; });
    allowance_ = 1;
  }
  drain();
  return had_streams_.exchange(false) || any;
}

}  // namespace ldpcfs
