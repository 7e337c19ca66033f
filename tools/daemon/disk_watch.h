// Follows which disks a mounted pool has. It has the pool remember each one's model and serial
// number, and tells udev of those that have joined, left or got another label.
#pragma once

#include <map>
#include <optional>
#include <string>

#include "fs/maintenance/pool.h"

namespace ldpcfs::tools {

class DiskWatch {
 public:
  explicit DiskWatch(Pool& pool);

  void look(const PoolStatus& status);

 private:
  Pool& pool_;
  // The members that were there, by id.
  std::map<std::string, std::string> paths_;
  // Empty before the first look.
  std::optional<std::string> label_;
};

}  // namespace ldpcfs::tools
