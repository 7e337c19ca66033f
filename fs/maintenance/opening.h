// From paths to a volume that is ready for use.
#pragma once

#include <memory>

#include "fs/maintenance/pool.h"
#include "fs/meta/volume.h"

namespace ldpcfs {

struct OpenedVolume {
  std::unique_ptr<Volume> volume;
  // Bad blocks that were mended on the way, and members that were brought up to date.
  std::uint64_t repairs = 0;
  // Its last user closed it.
  bool was_closed = false;
};

OpenedVolume open_volume(Host& host, const OpenOptions& options);

// The paths of the listed members that are absent, with commas between.
std::string absent_paths(const Roster& roster);

}  // namespace ldpcfs
