// The real machine: directories and block devices, reached through io_uring or plain threads.
#pragma once

#include <chrono>
#include <memory>
#include <optional>

#include "fs/device/host.h"
#include "fs/device/hung_paths.h"

namespace ldpcfs {

struct SystemHostOptions {
  // Threads are used anyway where the kernel refuses io_uring.
  bool io_uring = true;
  // A disk that completes nothing for this long has its requests ended with ETIMEDOUT, and so are
  // all later ones, at once, for as long as those are still running.
  std::chrono::milliseconds timeout = std::chrono::seconds(30);
  // Hosts made from copies of these options share it, and so wait only once for a hung disk.
  std::shared_ptr<HungPaths> hung_paths = std::make_shared<HungPaths>();
  // Disks that wipefs has released can be opened, though not for writing.
  bool reads_released = false;
  // Whether every disk spins, or none does. Without it, each disk is judged by what sysfs says.
  std::optional<bool> rotational;
};

std::unique_ptr<Host> make_system_host(const SystemHostOptions& options = {});

}  // namespace ldpcfs
