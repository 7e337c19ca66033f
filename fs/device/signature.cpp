#include "fs/device/signature.h"

#include <blkid.h>
#include <fcntl.h>
#include <fmt/core.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <array>
#include <memory>
#include <string_view>

#include "fs/base/error.h"
#include "fs/base/text.h"

namespace ldpcfs {
namespace {

constexpr std::string_view kMemberSignature = "LDPCFS\r\n";

using SignatureBytes = std::array<char, kMemberSignature.size()>;
using Probe = std::unique_ptr<blkid_struct_probe, void (*)(blkid_probe)>;

Error unreadable_signatures(const std::string& path) {
  return {EIO, "cannot read " + shell_word(path) + " to see what it holds; check the disk"};
}

// A loop device may end in a part of a sector, which cannot be read.
blkid_loff_t readable_bytes(int fd) {
  int sector = 1;
  ::ioctl(fd, BLKSSZGET, &sector);
  return blkid_get_dev_size(fd) / sector * sector;
}

// A damaged superblock or a lone backup GPT is still a sign of somebody's data.
Probe start_probe(int fd, const std::string& path) {
  Probe probe(blkid_new_probe(), blkid_free_probe);
  if (!probe || blkid_probe_set_device(probe.get(), fd, 0, readable_bytes(fd)) != 0) {
    throw unreadable_signatures(path);
  }
  blkid_probe_enable_superblocks(probe.get(), 1);
  blkid_probe_set_superblocks_flags(probe.get(),
                                    BLKID_SUBLKS_TYPE | BLKID_SUBLKS_MAGIC | BLKID_SUBLKS_BADCSUM);
  blkid_probe_enable_partitions(probe.get(), 1);
  blkid_probe_set_partitions_flags(probe.get(), BLKID_PARTS_MAGIC | BLKID_PARTS_FORCE_GPT);
  return probe;
}

bool find_next_signature(const Probe& probe, const std::string& path) {
  const int result = blkid_do_probe(probe.get());
  if (result < 0) {
    throw unreadable_signatures(path);
  }
  return result == 0;
}

}  // namespace

bool bears_member_signature(int fd, const std::string& path) {
  // The page cache may be older than what a pool has written directly.
  ::posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
  SignatureBytes start{};
  if (::pread(fd, start.data(), start.size(), 0) < 0) {
    throw unreadable_signatures(path);
  }
  return std::string_view(start.data(), start.size()) == kMemberSignature;
}

std::string foreign_signature(int fd, const std::string& path) {
  const Probe probe = start_probe(fd, path);
  while (find_next_signature(probe, path)) {
    const char* name = nullptr;
    if (blkid_probe_lookup_value(probe.get(), "TYPE", &name, nullptr) == 0) {
      return fmt::format("a signature of {}", name);
    }
    if (blkid_probe_lookup_value(probe.get(), "PTTYPE", &name, nullptr) == 0) {
      return fmt::format("a {} partition table", name);
    }
  }
  return "";
}

void wipe_signatures(int fd, const std::string& path) {
  const std::string failure = "cannot erase the signature on " + shell_word(path);
  const Probe probe = start_probe(fd, path);
  bool had_partitions = false;
  while (find_next_signature(probe, path)) {
    had_partitions = had_partitions || blkid_probe_has_value(probe.get(), "PTTYPE") != 0;
    if (blkid_do_wipe(probe.get(), 0) != 0) {
      throw_errno(failure);
    }
  }
  const SignatureBytes zeros{};
  if (bears_member_signature(fd, path) && ::pwrite(fd, zeros.data(), zeros.size(), 0) < 0) {
    throw_errno(failure);
  }
  if (::fsync(fd) != 0) {
    throw_errno(failure);
  }
  if (had_partitions) {
    // If this is refused the old partitions stay listed, but our exclusive open keeps them unused.
    ::ioctl(fd, BLKRRPART);
  }
}

}  // namespace ldpcfs
