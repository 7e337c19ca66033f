// A pool on a simulated machine, for tests of one behaviour at a time.
#pragma once

#include <sys/stat.h>

#include <chrono>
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

// Repeats `step` until it throws ENOSPC.
inline void until_full(const std::function<void()>& step) {
  try {
    while (true) {
      step();
    }
  } catch (const Error& error) {
    if (error.code() != ENOSPC) {
      throw;
    }
  }
}

struct SmallPool {
  // Each disk is like `kind` but for its capacity.
  SmallPool(const std::vector<std::uint64_t>& mebibytes, unsigned parity, const char* code = "ldpc",
            const DiskOptions& kind = {}) {
    redirect_log([](Severity, std::string_view) {});
    for (const std::uint64_t size : mebibytes) {
      disks.push_back(blank_disk(size, kind));
    }
    Pool::create(host, {.disks = disks, .code = code, .parity = parity});
    open();
  }

  std::string blank_disk(std::uint64_t mebibytes, DiskOptions kind = {}) {
    std::string path = "/disks/d" + std::to_string(disks_made++);
    kind.capacity = mebibytes * kMiB;
    host.add_disk(path, kind);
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

  // The same without leave to be a minority or to lack data, as a plain mount is.
  void mount(bool threads = false) {
    pool.reset();
    pool.emplace(host, OpenOptions{.disks = disks, .threads = threads});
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

  Store& store() {
    return tables().store;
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

  // Appends in writes of `step` bytes until not one more byte is taken. Returns how many were.
  std::uint64_t fill(InodeId inode, std::uint64_t step = 256 * kKiB) {
    const Bytes piece = noise(step, step);
    const std::uint64_t start = files().properties().get(inode).size;
    std::uint64_t end = start;
    until_full([&] { end += files().contents().write(inode, end, piece, Shortfall::kWritePart); });
    return end - start;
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

  // Connects a disk again, and waits out the pause between the pool's looks for it.
  void plug(const std::string& disk) {
    host.plug(disk);
    host.pass_time(std::chrono::nanoseconds(std::chrono::days(1)).count());
  }

  SimulatedHost host{1};
  unsigned disks_made = 0;
  std::vector<std::string> disks;
  std::optional<Pool> pool;
};

}  // namespace ldpcfs
