// A block device that takes as long as a Drive. Takes root.
#pragma once

#include <cstdint>
#include <string>

#include "tools/bench/fs/mounts.h"
#include "tools/bench/hdd/drive.h"

namespace ldpcfs::tools {

// The methods throw. Whatever uses the device must be gone before this is.
class ModelledDisk {
 public:
  // Keeps its files in `directory`. Each delay is `slowdown` times the model's; at first they are
  // off.
  ModelledDisk(const std::string& directory, std::uint64_t bytes, double slowdown);

  const std::string& path() const;
  DriveCounts counts() const;
  void set_delays(bool on) const;
  // Drops what the kernel has cached of the device.
  void evict() const;
  // Makes all of it read as zeros.
  void blank() const;

 private:
  void control(unsigned command, void* argument) const;

  std::string image_;
  std::string served_path_;
  std::uint64_t bytes_;
  FuseMount server_;
  Descriptor served_;
  LoopDevice loop_;
};

}  // namespace ldpcfs::tools
