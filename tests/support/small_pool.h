// A pool on a simulated machine, for tests of one behaviour at a time.
#pragma once

#include <sys/stat.h>

#include <optional>
#include <string>
#include <vector>

#include "fs/base/log.h"
#include "fs/files/tables.h"
#include "fs/maintenance/pool.h"
#include "tests/support/errno_of.h"
#include "tests/support/simulated_host.h"

namespace ldpcfs {

inline Bytes noise(std::uint64_t seed, std::size_t length) {
  Bytes bytes(length);
  Dice(seed).fill(bytes);
  return bytes;
}

struct SmallPool {
  SmallPool(const std::vector<std::uint64_t>& mebibytes, unsigned parity,
            const char* code = "ldpc") {
    redirect_log([](Severity, std::string_view) {});
    for (const std::uint64_t size : mebibytes) {
      disks.push_back(blank_disk(size));
    }
    Pool::create(host, {.disks = disks, .code = code, .parity = parity});
    open();
  }

  std::string blank_disk(std::uint64_t mebibytes) {
    std::string path = "/disks/d" + std::to_string(disks_made++);
    host.add_disk(path, {.capacity = mebibytes * kMiB});
    return path;
  }

  // Without close() before it, this is a crash of the process.
  void open(bool read_only = false) {
    pool.reset();
    pool.emplace(host, OpenOptions{.disks = disks,
                                   .read_only = read_only,
                                   .allow_minority = true,
                                   .allow_damage = true,
                                   .threads = false});
  }

  void reopen(bool read_only = false) {
    pool->close();
    open(read_only);
  }

  Filesystem& files() {
    return pool->files();
  }

  Tables& tables() {
    return files().tables();
  }

  // The caller is left holding no reference.
  InodeId make(const std::string& name, std::uint32_t mode = S_IFREG | 0644,
               InodeId directory = kRootInode) {
    const InodeId inode = files().tree().create(directory, name, {mode}, {}).inode;
    files().tree().forget(inode, 1);
    return inode;
  }

  InodeId put(const std::string& name, ByteView bytes) {
    const InodeId inode = make(name);
    for (std::size_t at = 0; at < bytes.size(); at += kMiB) {
      files().contents().write(inode, at, bytes.subspan(at, std::min(kMiB, bytes.size() - at)));
    }
    return inode;
  }

  Bytes get(InodeId inode, std::uint64_t offset = 0, std::uint64_t length = kGiB) {
    Bytes bytes;
    for (const Slice& slice : files().contents().read(inode, offset, length)) {
      bytes.insert(bytes.end(), slice.bytes.begin(), slice.bytes.end());
    }
    return bytes;
  }

  JobReport fsck(bool repair = false, const std::vector<std::string>& spares = {}) {
    return pool->run({.repair = repair, .disks = spares});
  }

  void upkeep() {
    for (unsigned quiet = 0; quiet < 2;) {
      quiet = pool->upkeep() ? 0 : quiet + 1;
    }
  }

  SimulatedHost host{1};
  unsigned disks_made = 0;
  std::vector<std::string> disks;
  std::optional<Pool> pool;
};

}  // namespace ldpcfs
