// Loop devices and mounts that last as long as the objects that made them.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "fs/base/descriptor.h"
#include "tools/bench/process.h"

namespace ldpcfs::tools {

// Why this process cannot make loop devices; empty if it can.
std::string loop_obstacle();

// A new sparse file as a block device, with direct I/O so that nothing is cached twice. The kernel
// takes the device back at its last close, however this process ends.
class LoopDevice {
 public:
  LoopDevice(const std::string& file, std::uint64_t bytes);
  // Of a file that is there already.
  explicit LoopDevice(const std::string& file);

  const std::string& path() const;

 private:
  void attach(const std::string& file);

  std::string path_;
  Descriptor device_;
};

// The kernel remembers each btrfs device that it has seen until it is told otherwise.
void forget_btrfs_device(const std::string& device);

class KernelMount {
 public:
  // Mounts with noatime.
  KernelMount(const std::string& source, std::string point, const std::string& type,
              const std::string& options);
  KernelMount(const KernelMount&) = delete;
  KernelMount& operator=(const KernelMount&) = delete;
  ~KernelMount();

 private:
  std::string point_;
};

// A FUSE daemon that stays in the foreground and ends when it is unmounted.
class FuseMount {
 public:
  // Returns once `command` serves `point`.
  FuseMount(const Words& command, std::string point);
  ~FuseMount();

  pid_t daemon() const;
  // Unmounts, and throws unless the daemon then ends well.
  void close();

 private:
  std::string point_;
  ChildProcess daemon_;
};

// Gives the FUSE mount on `point` the read-ahead that ldpcfs gives itself. Only root can.
void match_read_ahead(const std::string& point);

// While it lasts, this thread and its new children are in a mount namespace of their own, in which
// each of `hidden` is an empty tmpfs. Takes root. `kept` are paths that must stay reachable.
class PrivateView {
 public:
  PrivateView(const std::vector<std::string>& hidden, const std::vector<std::string>& kept);
  ~PrivateView();

 private:
  void leave() noexcept;

  Descriptor namespace_;
  Descriptor directory_;
};

}  // namespace ldpcfs::tools
