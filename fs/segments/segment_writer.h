// Appends file data to the open segments, of which each stream of writes may have one.
//
// Invariants:
// - Space on the members is reserved before a byte is accepted, so no later write can lack room.
// - Accepted bytes can be read at once: a stripe stays in memory until it has been written.
// - The room in any open segment is for any stream that cannot have its own. A second one is opened
//   only while whole zones are left for the reserves, so a pool that fills up comes back to one.
// - No more are open than the metadata area has agreed to hold the tails of.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <memory>
#include <vector>

#include "fs/segments/code_book.h"
#include "fs/segments/open_segment.h"
#include "fs/segments/segment_table.h"
#include "fs/segments/write_streams.h"

namespace ldpcfs {

// Thread-safe.
class SegmentWriter {
 public:
  SegmentWriter(const StoreIo& io, CodeBook& codes, Allocator& allocator, Ledger& ledger,
                SegmentTable& segments, bool threads);

  // Goes on with the segments that were open at the last commit, and closes those that are unfit.
  void resume() EXCLUDES(mutex_);
  // Goes on with the fit closed segment that has the most room left, in place of the open ones.
  // False if there is none. It is the cleaner's last resort when no zone is free.
  bool reopen() EXCLUDES(mutex_);

  // Returns where the bytes went, in order. With `aligned`, they start at a symbol. They are fewer
  // only if a member has been lost, or its filesystem filled, since the reservation was made. What
  // a job or the cleaner has reserved goes to kMovedStream.
  std::vector<Span> append(Reservation& reservation, ByteView bytes, bool aligned,
                           const WriteOrigin& origin = {}) EXCLUDES(mutex_);
  // The file has been closed, so another may have its stream.
  void end_stream(std::uint64_t file) EXCLUDES(mutex_);
  // Whether some file that is being written has a stream of its own.
  bool has_file_streams() EXCLUDES(mutex_);
  // Says once that applications have completed a stripe, so that a commit would find little tail.
  bool take_stripe_end();
  // What would complete the stripe of kMovedStream; 0 if it has no tail.
  std::uint64_t rest_of_moved_stripe() EXCLUDES(mutex_);
  // The room that applications would need for one more stream; 0 if they have it, or want none.
  std::uint64_t room_wanted_for_streams() EXCLUDES(mutex_);

  // So many segments may be open.
  unsigned allowance() const;
  // Says once that a stream has gone without a segment for lack of allowance.
  bool take_wish_for_allowance();
  void raise_allowance();

  // Returns once each stripe that is complete now has been written, or has failed to be.
  void drain() EXCLUDES(mutex_);
  // Closes the open segments and drains, so that what follows goes to the members of the moment.
  void close() EXCLUDES(mutex_);
  // The same for one of them.
  void close(SegmentId id) EXCLUDES(mutex_);
  // Closes each that has a member that takes no data now, or less parity than a new one would.
  void close_if_unfit() EXCLUDES(mutex_);
  // Of several, closes those that hold nothing live. Says whether there were any.
  bool close_empty_extras() EXCLUDES(mutex_);
  // Closes all but the one with the most room. Says whether more have been allowed since the last
  // call.
  bool give_up_streams() EXCLUDES(mutex_);
  // Gives back the space that was reserved ahead, and each open segment that holds nothing live.
  void prepare_to_stop() EXCLUDES(mutex_);

 private:
  using Slot = std::unique_ptr<OpenSegment>;

  void check_open_segments() REQUIRES(mutex_);
  void continue_segment(Slot& slot, SegmentRef segment) REQUIRES(mutex_);
  // The slot to append to for that stream, with its stripe ready. Null if there is no room.
  Slot* ready_stripe(StreamIndex stream, const Reservation& reservation) REQUIRES(mutex_);
  Slot* find_segment(StreamIndex stream, const Reservation& reservation) REQUIRES(mutex_);
  bool may_open(StreamIndex stream) REQUIRES(mutex_);
  bool open_segment(Slot& slot, const Reservation& reservation) REQUIRES(mutex_);
  void occupy(Slot& slot, SegmentRef segment) REQUIRES(mutex_);
  void put(Slot& slot, ByteView bytes) REQUIRES(mutex_);
  void close_segment(Slot& slot) REQUIRES(mutex_);
  // Also gives up their allowance.
  bool close_where(const std::function<bool(const OpenSegment&)>& wanted) REQUIRES(mutex_);
  void lower_allowance() REQUIRES(mutex_);
  void tell_ledger() REQUIRES(mutex_);
  bool is_empty(const OpenSegment& open) const;

  const StoreIo io_;
  CodeBook& codes_;
  Allocator& allocator_;
  Ledger& ledger_;
  SegmentTable& segments_;
  std::atomic<unsigned> allowance_{1};
  std::atomic<bool> wants_allowance_{false};
  std::atomic<bool> had_streams_{false};
  std::atomic<bool> at_stripe_end_{false};
  StripeQueue queue_;
  Workers preallocator_;

  Mutex mutex_;
  WriteStreams streams_ GUARDED_BY(mutex_);
  // By stream.
  std::array<Slot, kStreams> slots_ GUARDED_BY(mutex_);
  unsigned open_ GUARDED_BY(mutex_) = 0;
  // The version of the ledger's terms under which the open segments were last found fit.
  std::uint64_t fit_version_ GUARDED_BY(mutex_) = 0;
  std::uint64_t appended_ GUARDED_BY(mutex_) = 0;
};

}  // namespace ldpcfs
