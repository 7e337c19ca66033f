// Checks and mends the partition table around a member.
#pragma once

#include "fs/members/member.h"

namespace ldpcfs {

// In copies of the table.
struct TableFindings {
  unsigned damaged = 0;
  unsigned mended = 0;
};

// With `mend`, the table also follows a disk that has grown. One that has become too small for the
// member is left alone. A failure is logged, and a disk that hangs is taken out.
TableFindings check_partition_table(Host& host, Member& member, bool mend);

}  // namespace ldpcfs
