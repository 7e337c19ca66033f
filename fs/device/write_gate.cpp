#include "fs/device/write_gate.h"

#include <algorithm>

namespace ldpcfs {
namespace {

bool overlaps_any(const std::list<ByteRange>& ranges, ByteRange range) {
  return std::any_of(ranges.begin(), ranges.end(), [&](const ByteRange& other) {
    return other.offset < range.offset + range.length && range.offset < other.offset + other.length;
  });
}

}  // namespace

class WriteGate::Pass {
 public:
  WriteGate& gate;
  Ranges& ranges;
  Ranges::iterator entry;
};

void WriteGate::Leave::operator()(Pass* pass) const {
  const std::unique_ptr<Pass> leaving(pass);
  const std::lock_guard lock(pass->gate.mutex_);
  pass->ranges.erase(pass->entry);
  pass->gate.left_.notify_all();
}

WriteGate::PassPtr WriteGate::enter_to_write(ByteRange range) {
  std::unique_lock lock(mutex_);
  left_.wait(lock, [&] { return !overlaps_any(rewrites_, range); });
  return admit(writes_, range);
}

WriteGate::PassPtr WriteGate::enter_to_rewrite(ByteRange range) {
  std::unique_lock lock(mutex_);
  PassPtr pass = admit(rewrites_, range);
  left_.wait(lock, [&] { return !overlaps_any(writes_, range); });
  return pass;
}

WriteGate::PassPtr WriteGate::admit(Ranges& ranges, ByteRange range) {
  return PassPtr(new Pass{*this, ranges, ranges.insert(ranges.end(), range)});
}

}  // namespace ldpcfs
