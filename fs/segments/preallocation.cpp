#include "fs/segments/preallocation.h"

#include <algorithm>
#include <memory>

#include "fs/members/batch.h"
#include "fs/segments/stripe_loader.h"

namespace ldpcfs {
namespace {

// On each column, a step is this share of the bytes written, up to a few requests' worth.
constexpr std::uint64_t kStepShare = 512;
constexpr std::uint32_t kMostRequestsPerStep = 4;

}  // namespace

Preallocation::Preallocation(Host& host, Workers& worker, LayoutPtr layout, std::uint32_t first)
    : host_(host),
      worker_(worker),
      layout_(std::move(layout)),
      most_step_(kMostRequestsPerStep * stripes_per_request(*layout_)),
      covered_(first) {}

Preallocation::~Preallocation() {
  if (next_step_.valid()) {
    next_step_.wait();
  }
}

bool Preallocation::cover(std::uint32_t stripe, std::uint64_t written) {
  const StripeFormat& format = *layout_->format;
  const auto step_end = [&] {
    const std::uint64_t step =
        std::clamp<std::uint64_t>(written / kStepShare / format.chunk_bytes(), 1, most_step_);
    return std::min<std::uint32_t>(covered_ + step, format.segment_stripes());
  };
  if (stripe >= covered_) {
    collect_step();
  }
  if (stripe >= covered_) {
    if (!apply(Request::Op::kReserve, covered_, step_end())) {
      return false;
    }
    covered_ = step_end();
  }
  if (!next_step_.valid() && written >= format.stripe_bytes() && covered_ < step_end()) {
    const auto step = std::make_shared<std::packaged_task<std::uint32_t()>>(
        [this, first = covered_, end = step_end()] {
          return apply(Request::Op::kReserve, first, end) ? end : first;
        });
    worker_.submit([step] { (*step)(); });
    next_step_ = step->get_future();
  }
  return true;
}

void Preallocation::release_from(std::uint32_t stripe) {
  collect_step();
  if (stripe < covered_) {
    apply(Request::Op::kRelease, stripe, covered_);
    covered_ = stripe;
  }
}

void Preallocation::collect_step() {
  if (next_step_.valid()) {
    covered_ = next_step_.get();
  }
}

bool Preallocation::apply(Request::Op op, std::uint32_t first, std::uint32_t end) const {
  const std::uint64_t chunk = layout_->format->chunk_bytes();
  Batch batch(host_);
  for (const Column& column : layout_->columns) {
    // On a block device that would be a discard, which may be slow, and is left to `ldpcfs trim`.
    if (op != Request::Op::kRelease || column.place.member->filesystem() != 0) {
      batch.add(column.place.member, op, column.place.offset() + first * chunk,
                (end - first) * chunk);
    }
  }
  return batch.run() == batch.size();
}

}  // namespace ldpcfs
