#include "fs/device/unmerged.h"

#include <linux/ioprio.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "fs/device/buffer.h"

namespace ldpcfs {
namespace {

// Anyone may use this class. Its levels run from 0, the most urgent, to 7; 4 is the default.
constexpr long kBestEffort = long{IOPRIO_CLASS_BE} << IOPRIO_CLASS_SHIFT;
constexpr long kEvenBlocks = kBestEffort + 2;
constexpr long kOddBlocks = kBestEffort + 3;
constexpr long kStandIn = kBestEffort + 1;

void set_io_priority(long priority) {
  ::syscall(SYS_ioprio_set, IOPRIO_WHO_PROCESS, 0, priority);
}

}  // namespace

Unmerged::Unmerged(std::uint64_t offset)
    : usual_(::syscall(SYS_ioprio_get, IOPRIO_WHO_PROCESS, 0)) {
  const long wanted = offset / kBlockBytes % 2 == 0 ? kEvenBlocks : kOddBlocks;
  if (usual_ >= 0) {
    set_io_priority(wanted == usual_ ? kStandIn : wanted);
  }
}

Unmerged::~Unmerged() {
  if (usual_ >= 0) {
    set_io_priority(usual_);
  }
}

}  // namespace ldpcfs
