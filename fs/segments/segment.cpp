#include "fs/segments/segment.h"

#include <algorithm>

namespace ldpcfs {

Segment::Segment(SegmentId id, LayoutPtr layout, std::uint64_t length)
    : id_(id), format_(layout->format), length_(length), layout_(std::move(layout)) {}

SegmentId Segment::id() const {
  return id_;
}

const FormatPtr& Segment::format() const {
  return format_;
}

LayoutPtr Segment::layout() const {
  const MutexLock lock(mutex_);
  return layout_;
}

void Segment::set_layout(Layout layout) {
  const MutexLock lock(mutex_);
  layout_ = std::make_shared<Layout>(std::move(layout));
}

std::uint64_t Segment::length() const {
  return length_;
}

std::uint32_t Segment::stored_stripes() const {
  const MutexLock lock(mutex_);
  const std::uint32_t complete = length_ / format_->stripe_bytes();
  return held_.empty() ? complete : std::min(complete, held_.begin()->first);
}

std::optional<HeldStripe> Segment::held(std::uint32_t stripe) const {
  const MutexLock lock(mutex_);
  const auto found = held_.find(stripe);
  return found == held_.end() ? std::nullopt : std::optional(found->second);
}

void Segment::hold(std::uint32_t stripe, const HeldStripe& held) {
  const MutexLock lock(mutex_);
  held_.insert_or_assign(stripe, held);
}

void Segment::let_go(std::uint32_t first, std::uint32_t count) {
  const MutexLock lock(mutex_);
  held_.erase(held_.lower_bound(first), held_.lower_bound(first + count));
}

void Segment::extend(std::uint64_t length) {
  const MutexLock lock(mutex_);
  length_ = length;
}

Segment::End Segment::end() const {
  const MutexLock lock(mutex_);
  End end{length_};
  if (const auto tail = held_.find(end.length / format_->stripe_bytes()); tail != held_.end()) {
    end.tail = tail->second;
  }
  return end;
}

SegmentRef::SegmentRef(std::shared_ptr<Segment> segment) : segment_(std::move(segment)) {
  if (segment_) {
    ++segment_->pins_;
  }
}

SegmentRef::SegmentRef(const SegmentRef& other) : SegmentRef(other.segment_) {}

SegmentRef& SegmentRef::operator=(SegmentRef other) noexcept {
  segment_.swap(other.segment_);
  return *this;
}

SegmentRef::~SegmentRef() {
  if (segment_) {
    --segment_->pins_;
  }
}

Segment* SegmentRef::operator->() const {
  return segment_.get();
}

SegmentRef::operator bool() const {
  return segment_ != nullptr;
}

}  // namespace ldpcfs
