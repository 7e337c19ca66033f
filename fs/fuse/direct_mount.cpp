#include "fs/fuse/direct_mount.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>

namespace ldpcfs {

int mount_directly(const std::string& mount_point, const SessionOptions& options) {
  const int channel = ::open("/dev/fuse", O_RDWR | O_CLOEXEC);
  if (channel < 0) {
    return -1;
  }
  const std::string text =
      fmt::format("fd={},rootmode={:o},user_id={},group_id={},{}", channel, S_IFDIR, ::getuid(),
                  ::getgid(), fmt::join(kernel_options_of(options), ","));
  if (::mount(options.source.c_str(), mount_point.c_str(), "fuse.ldpcfs", mount_flags_of(options),
              text.c_str()) != 0) {
    const int error = errno;
    ::close(channel);
    errno = error;
    return -1;
  }
  return channel;
}

}  // namespace ldpcfs
