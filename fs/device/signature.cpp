#include "fs/device/signature.h"

#include <blkid.h>
#include <fcntl.h>
#include <fmt/core.h>
#include <linux/blkpg.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <memory>

#include "fs/base/bytes.h"
#include "fs/base/descriptor.h"
#include "fs/base/error.h"
#include "fs/base/text.h"
#include "fs/device/buffer.h"
#include "fs/device/paths.h"
#include "fs/device/timed_calls.h"
#include "fs/device/topology.h"

namespace ldpcfs {
namespace {

// Nearly all signatures lie this close to the start or the end of a disk.
constexpr std::uint64_t kEdgeBytes = kMiB;
// libblkid looks at a dozen places in this much at the end, backwards, and so with a seek for each.
constexpr std::uint64_t kProbedEndBytes = 512 * kKiB;

using SignatureBytes = std::array<char, kMemberSignature.size()>;
using Probe = std::unique_ptr<blkid_struct_probe, void (*)(blkid_probe)>;

Error unreadable_signatures(const std::string& path) {
  return {EIO, "cannot read " + shell_word(path) + " to see what it holds; check the disk"};
}

// A damaged superblock or a lone backup GPT is still a sign of somebody's data. Null on failure.
Probe start_probe(int fd, ByteRange part) {
  Probe probe(blkid_new_probe(), blkid_free_probe);
  if (!probe || blkid_probe_set_device(probe.get(), fd, part.offset, part.length) != 0) {
    return {nullptr, blkid_free_probe};
  }
  ::posix_fadvise(fd, part.offset + minus(part.length, kProbedEndBytes), kProbedEndBytes,
                  POSIX_FADV_WILLNEED);
  blkid_probe_enable_superblocks(probe.get(), 1);
  blkid_probe_set_superblocks_flags(probe.get(),
                                    BLKID_SUBLKS_TYPE | BLKID_SUBLKS_MAGIC | BLKID_SUBLKS_BADCSUM);
  blkid_probe_enable_partitions(probe.get(), 1);
  blkid_probe_set_partitions_flags(probe.get(), BLKID_PARTS_MAGIC | BLKID_PARTS_FORCE_GPT);
  return probe;
}

bool find_next_signature(const Probe& probe, const std::string& path) {
  const int result = probe ? blkid_do_probe(probe.get()) : -1;
  note_progress();
  if (result < 0) {
    throw unreadable_signatures(path);
  }
  return result == 0;
}

const char* value_of(const Probe& probe, const char* name) {
  const char* value = nullptr;
  return blkid_probe_lookup_value(probe.get(), name, &value, nullptr) == 0 ? value : nullptr;
}

// Adds to `found`. Returns false if libblkid gave up, as it does at the first bad sector.
bool collect_signatures(int fd, ByteRange part, std::vector<Signature>& found) {
  const Probe probe = start_probe(fd, part);
  if (!probe) {
    return false;
  }
  int result = 0;
  while ((result = blkid_do_probe(probe.get())) == 0) {
    const bool is_table = value_of(probe, "TYPE") == nullptr;
    const char* type = value_of(probe, is_table ? "PTTYPE" : "TYPE");
    const char* offset = value_of(probe, is_table ? "PTMAGIC_OFFSET" : "SBMAGIC_OFFSET");
    if (type != nullptr) {
      Signature& signature = found.emplace_back(Signature{type, is_table, std::nullopt});
      if (offset != nullptr) {
        signature.offset = part.offset + std::strtoull(offset, nullptr, 10);
      }
    }
  }
  note_progress();
  return result > 0;
}

// A sparse file of the same size, with the readable blocks of a MiB from `start`. Empty on failure.
Descriptor copy_start(int fd, std::uint64_t start) {
  Descriptor copy(::memfd_create("ldpcfs-probe", MFD_CLOEXEC));
  if (!copy || ::ftruncate(copy.get(), readable_bytes(fd)) != 0) {
    return {};
  }
  std::array<std::byte, kBlockBytes> block{};
  // Each failure may take the disk seconds.
  int failures_left = 4;
  for (std::uint64_t offset = start; offset < start + kEdgeBytes && failures_left > 0;
       offset += kBlockBytes) {
    const ssize_t length = ::pread(fd, block.data(), block.size(), offset);
    note_progress();
    if (length < 0) {
      --failures_left;
    } else if (::pwrite(copy.get(), block.data(), length, offset) < 0) {
      return {};
    }
  }
  return copy;
}

// libblkid erases only the magic bytes that it knows, and a later version may recognise the rest.
// A bad sector here is no reason to refuse the disk.
void zero_edges(int fd) {
  const std::uint64_t size = readable_bytes(fd);
  const std::uint64_t length = std::min(size, kEdgeBytes);
  for (const std::uint64_t offset : {std::uint64_t{0}, size - length}) {
    std::array<std::uint64_t, 2> range = {offset, length};
    ::ioctl(fd, BLKZEROOUT, range.data());
    note_progress();
  }
}

}  // namespace

std::string Signature::description() const {
  return is_partition_table ? fmt::format("a {} partition table", type)
                            : fmt::format("a signature of {}", type);
}

std::uint64_t sector_bytes(int fd) {
  int sector = 512;
  ::ioctl(fd, BLKSSZGET, &sector);
  return sector;
}

std::uint64_t readable_bytes(int fd) {
  int sector = 1;
  ::ioctl(fd, BLKSSZGET, &sector);
  return blkid_get_dev_size(fd) / sector * sector;
}

std::vector<Signature> readable_signatures(int fd) {
  return readable_signatures(fd, {0, readable_bytes(fd)});
}

std::vector<Signature> readable_signatures(int fd, ByteRange part) {
  std::vector<Signature> found;
  if (!collect_signatures(fd, part, found)) {
    if (const Descriptor copy = copy_start(fd, part.offset)) {
      collect_signatures(copy.get(), part, found);
    }
  }
  return found;
}

void forget_partitions(int fd, const std::string& path) {
  for (const int number : partition_numbers(status_of(fd, path).st_rdev)) {
    blkpg_partition partition{};
    partition.pno = number;
    blkpg_ioctl_arg removal{BLKPG_DEL_PARTITION, 0, sizeof(partition), &partition};
    ::ioctl(fd, BLKPG, &removal);
  }
}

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
  std::vector<Signature> found;
  if (!collect_signatures(fd, {0, readable_bytes(fd)}, found) && found.empty()) {
    throw unreadable_signatures(path);
  }
  return found.empty() ? "" : found.front().description();
}

void wipe_signatures(int fd, const std::string& path) {
  const std::string failure = "cannot erase the signature on " + shell_word(path);
  const Probe probe = start_probe(fd, {0, readable_bytes(fd)});
  while (find_next_signature(probe, path)) {
    if (blkid_do_wipe(probe.get(), 0) != 0) {
      throw_errno(failure);
    }
  }
  const SignatureBytes zeros{};
  if (bears_member_signature(fd, path) && ::pwrite(fd, zeros.data(), zeros.size(), 0) < 0) {
    throw_errno(failure);
  }
  // Zeroing discards what is only in the page cache.
  if (::fsync(fd) != 0) {
    throw_errno(failure);
  }
  zero_edges(fd);
  if (::fsync(fd) != 0) {
    throw_errno(failure);
  }
  forget_partitions(fd, path);
}

}  // namespace ldpcfs
