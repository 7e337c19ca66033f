// What follows -o.
#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "fs/device/system_host.h"
#include "fs/fuse/session_options.h"
#include "fs/maintenance/pool.h"

namespace ldpcfs::tools {

// For a pool that is named by its label or id.
struct SearchOptions {
  // As for DiskSearch::search(); empty if none is given.
  std::vector<std::string> places;
  // How long to wait for members that are not there.
  std::optional<std::chrono::milliseconds> wait;
};

struct MountOptions {
  SystemHostOptions host;
  OpenOptions pool;
  SessionOptions session;
  SearchOptions search;
  // _netdev: some member is reached over the network.
  bool network = false;
  // Empty if not given.
  std::string hook;
  std::string log_file;
};

enum class UnknownOptions { kRefuse, kWarn, kIgnore };

// Each list is separated by commas; a comma after a backslash or between double quotes is part of
// the value. Later options override earlier ones. With `privileged`, suid and dev are the default,
// as for any filesystem that root mounts. Throws UsageError.
MountOptions parse_mount_options(const std::vector<std::string>& lists, bool privileged,
                                 UnknownOptions unknown = UnknownOptions::kRefuse);

// The same for lists that may have only search=, wait= and media=.
MountOptions parse_pool_options(const std::vector<std::string>& lists);

// The seconds that a disk may take to answer. Throws UsageError, naming `option`.
std::chrono::milliseconds parse_timeout(const std::string& option, const std::string& text);

// Whether `name` is one of the options in `lists`. Throws UsageError.
bool has_mount_option(const std::vector<std::string>& lists, const std::string& name);

}  // namespace ldpcfs::tools
