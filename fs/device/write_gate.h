// Reserving may read a range and write it back, which would undo a write that came in between. The
// gate keeps the two apart where they overlap. Writes do not exclude each other.
#pragma once

#include <condition_variable>
#include <list>
#include <memory>
#include <mutex>

#include "fs/device/extents.h"

namespace ldpcfs {

// Thread-safe. It must outlive its passes.
class WriteGate {
 public:
  // Holds a range until it is destroyed.
  class Pass;

  struct Leave {
    void operator()(Pass* pass) const;
  };

  using PassPtr = std::unique_ptr<Pass, Leave>;

  PassPtr enter_to_write(ByteRange range);
  // Waits for the writes that have entered, and holds back later ones.
  PassPtr enter_to_rewrite(ByteRange range);

 private:
  using Ranges = std::list<ByteRange>;

  PassPtr admit(Ranges& ranges, ByteRange range);

  std::mutex mutex_;
  std::condition_variable left_;
  Ranges writes_;
  Ranges rewrites_;
};

}  // namespace ldpcfs
