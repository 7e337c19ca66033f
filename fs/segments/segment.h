// One segment of an open pool, and the references that keep its zones from being reused.
#pragma once

#include <atomic>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>

#include "fs/segments/layout.h"
#include "fs/segments/stripe_run.h"

namespace ldpcfs {

// A stripe that is in memory because it is not yet complete, or not yet written.
struct HeldStripe {
  StripeRun run;
  // Within `run`.
  std::uint32_t index = 0;
};

// Its data is the bytes from 0 to length(): whole stripes on the members, then a tail that fills no
// stripe and is kept in the metadata. Thread-safe.
class Segment {
 public:
  Segment(SegmentId id, LayoutPtr layout, std::uint64_t length);

  SegmentId id() const;
  const FormatPtr& format() const;
  LayoutPtr layout() const;
  std::uint64_t length() const;
  // The leading stripes that are on the members.
  std::uint32_t stored_stripes() const;

  std::optional<HeldStripe> held(std::uint32_t stripe) const;
  void hold(std::uint32_t stripe, const HeldStripe& held);
  void let_go(std::uint32_t first, std::uint32_t count);
  // The bytes up to `length` are in place and will not change.
  void extend(std::uint64_t length);

  struct End {
    std::uint64_t length = 0;
    std::optional<HeldStripe> tail;
  };

  End end() const;

 private:
  friend class SegmentRef;
  friend class SegmentTable;

  void set_layout(Layout layout);

  const SegmentId id_;
  const FormatPtr format_;
  std::atomic<std::uint32_t> pins_{0};
  std::atomic<std::uint64_t> length_;

  mutable Mutex mutex_;
  LayoutPtr layout_ GUARDED_BY(mutex_);
  std::map<std::uint32_t, HeldStripe> held_ GUARDED_BY(mutex_);
};

// While one exists, no zone that the segment has had since it was taken is released.
class SegmentRef {
 public:
  SegmentRef() = default;
  explicit SegmentRef(std::shared_ptr<Segment> segment);
  SegmentRef(const SegmentRef& other);
  SegmentRef(SegmentRef&& other) noexcept = default;
  SegmentRef& operator=(SegmentRef other) noexcept;
  ~SegmentRef();

  Segment* operator->() const;
  explicit operator bool() const;

 private:
  std::shared_ptr<Segment> segment_;
};

// Bytes of a segment's data; with no segment, that many zeros.
struct Span {
  SegmentRef segment;
  std::uint64_t offset = 0;
  std::uint64_t length = 0;
};

}  // namespace ldpcfs
