// Tells a former member that has been put to another use from a member, however damaged. The first
// may still hold some or all of its superblocks, and healing it would destroy what it holds now.
#pragma once

#include <string>

#include "fs/device/disk_layout.h"

namespace ldpcfs {

// Describes the proof of another use, as "a signature of ext4"; empty if there is none. `fd` is a
// block device or an image, and is buffered. Writes nothing.
std::string foreign_use(int fd, const DiskLayout& layout = {});

}  // namespace ldpcfs
