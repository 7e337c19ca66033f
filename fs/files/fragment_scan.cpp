#include "fs/files/fragment_scan.h"

#include <algorithm>
#include <utility>

namespace ldpcfs {
namespace {

constexpr std::size_t kExtentsPerScanStep = 1024;
// The room for wide segments may run out, so what is narrow is not decided far ahead.
constexpr std::uint64_t kTakenPerScanStep = 32 * kMiB;

}  // namespace

unsigned width_of_new_segments(Store& store) {
  const TermsPtr terms = store.ledger.terms();
  const unsigned roomy = std::ranges::count_if(store.allocator.rooms(), [&](const Room& room) {
    return room.usable() > 0 && terms->is_target(*room.member);
  });
  return roomy > terms->parity ? store.codes.shape_for(roomy).columns : 0;
}

FragmentScan::FragmentScan(Tables& tables, InodeId inode, const ScanTerms& terms)
    : tables_(tables), inode_(inode), terms_(terms) {}

bool FragmentScan::done() const {
  return done_;
}

std::uint64_t FragmentScan::step(Rewriter& rewriter) {
  Store& store = tables_.store;
  const std::uint64_t from = last_.stop();
  std::vector<Extent> extents;
  {
    const auto lock = tables_.view();
    extents = tables_.extents.overlapping(inode_, from, kMaxFileBytes, kExtentsPerScanStep);
  }
  taken_ = left_ = 0;
  const unsigned widest = terms_.widen ? store.ledger.terms()->widest.columns : 0;
  std::optional<unsigned> width;
  for (const Extent& stored : extents) {
    const Extent extent = stored.within(from, stored.stop());
    const SegmentRef segment = store.segments.find(extent.segment);
    const unsigned columns = segment ? segment->format()->columns() : widest;
    if (columns < widest && !width) {
      width = width_of_new_segments(store);
    }
    const bool narrow = columns < width.value_or(0);
    if (narrow || run_.narrow || !follows_last(extent)) {
      end_run(rewriter);
      run_ = {.start = extent.start, .narrow = narrow};
    }
    run_.stop = extent.stop();
    run_.bytes += extent.length;
    last_ = extent;
    last_ends_segment_ =
        segment && extent.offset + extent.length == segment->format()->segment_bytes();
    if (taken_ >= kTakenPerScanStep) {
      return left_;
    }
  }
  if (extents.size() < kExtentsPerScanStep) {
    end_run(rewriter);
    left_ += waiting_.bytes;
    done_ = true;
  }
  return left_;
}

bool FragmentScan::follows_last(const Extent& extent) const {
  const std::uint64_t end = last_.offset + last_.length;
  return last_.length > 0 &&
         (last_ends_segment_ ||
          (extent.segment == last_.segment &&
           (extent.offset == end || extent.offset == round_up(end, kBlockBytes))));
}

void FragmentScan::end_run(Rewriter& rewriter) {
  const Run run = std::exchange(run_, {});
  if (run.bytes == 0) {
    return;
  }
  const Run waiting = std::exchange(waiting_, {});
  if (!run.narrow && run.bytes >= terms_.long_run) {
    left_ += waiting.bytes + run.bytes;
    took_previous_ = false;
  } else if (run.narrow || took_previous_ || waiting.bytes > 0) {
    take(waiting, rewriter);
    take(run, rewriter);
    took_previous_ = true;
  } else {
    waiting_ = run;
  }
}

void FragmentScan::take(const Run& run, Rewriter& rewriter) {
  if (run.bytes > 0) {
    rewriter.add({inode_, run.start, run.stop, run.narrow || terms_.may_split_clones});
    taken_ += run.bytes;
  }
}

}  // namespace ldpcfs
