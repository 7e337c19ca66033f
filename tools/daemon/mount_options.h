// What follows -o.
#pragma once

#include <string>
#include <vector>

#include "fs/device/system_host.h"
#include "fs/fuse/session_options.h"
#include "fs/maintenance/pool.h"

namespace ldpcfs::tools {

struct MountOptions {
  SystemHostOptions host;
  OpenOptions pool;
  SessionOptions session;
  // _netdev: some member is reached over the network.
  bool network = false;
  // Empty if not given.
  std::string hook;
  std::string log_file;
};

enum class UnknownOptions { kRefuse, kWarn };

// Each list is separated by commas; a comma after a backslash or between double quotes is part of
// the value. Later options override earlier ones. With `privileged`, suid and dev are the default,
// as for any filesystem that root mounts. Throws UsageError.
MountOptions parse_mount_options(const std::vector<std::string>& lists, bool privileged,
                                 UnknownOptions unknown = UnknownOptions::kRefuse);

// Whether `name` is one of the options in `lists`. Throws UsageError.
bool has_mount_option(const std::vector<std::string>& lists, const std::string& name);

}  // namespace ldpcfs::tools
