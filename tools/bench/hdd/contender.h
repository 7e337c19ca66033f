// The filesystems that `bench hdd` compares, behind one interface.
#pragma once

#include <sys/types.h>

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "tools/bench/process.h"

namespace ldpcfs::tools {

inline constexpr unsigned kHddParity = 2;

// A new, unmounted filesystem on block devices. Its destructor unmounts. The methods throw.
class HddContender {
 public:
  virtual ~HddContender() = default;

  // `devices` are those that are left.
  virtual void mount(const Words& devices) = 0;
  virtual void unmount() = 0;
  // The process that serves it, unless the kernel does.
  virtual std::optional<pid_t> daemon() const = 0;

  // Defragments a file, durably.
  virtual void rewrite(const std::string& file) = 0;
  // Mounted without the first of the devices that it was made on: rebuilds that on `spare`.
  virtual void rebuild(const std::string& spare) = 0;
};

struct HddEntrant {
  std::string name;
  // Its configuration, for the report.
  std::string description;
  bool is_peer = false;
  // Why it cannot run here; empty if it can.
  std::string obstacle;
  std::function<std::unique_ptr<HddContender>(const Words& devices, const std::string& point)> make;
};

// ldpc, rs and btrfs.
std::vector<HddEntrant> hdd_entrants();

}  // namespace ldpcfs::tools
