// A FUSE daemon that does no work, and so shows the most that any could do. It agrees on the same
// terms with the kernel as ldpcfs does, and takes requests with the same threads. It keeps names
// and attributes in memory, drops what is written, and answers each read from one buffer of zeros.
#pragma once

#include <string>
#include <string_view>

namespace ldpcfs::tools {

// `ldpcfs-bench FLAG DIR` runs it. That is for `bench fs` alone.
inline constexpr std::string_view kServeNullFlag = "--serve-null";

// Serves until it is unmounted or gets SIGTERM, and returns the exit status.
int run_null_daemon(const std::string& mount_point);

}  // namespace ldpcfs::tools
