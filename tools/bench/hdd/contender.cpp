#include "tools/bench/hdd/contender.h"

#include <fmt/core.h>
#include <unistd.h>

#include "tools/bench/files.h"
#include "tools/bench/fs/contender.h"
#include "tools/bench/fs/mounts.h"
#include "tools/child.h"

namespace ldpcfs::tools {
namespace {

Words followed_by(Words command, const Words& more) {
  command.insert(command.end(), more.begin(), more.end());
  return command;
}

class PoolOnDisks : public HddContender {
 public:
  PoolOnDisks(const std::string& code, const Words& devices, std::string point)
      : first_(devices.front()), point_(std::move(point)) {
    run_program(followed_by(
        {program_, "create", "--code", code, "--parity", std::to_string(kHddParity)}, devices));
  }

  void mount(const Words& devices) override {
    Words command = followed_by({program_, "mount", "-f", "-o", "noatime,media=hdd"}, devices);
    command.push_back(point_);
    mount_.emplace(command, point_);
    // The daemon answers once it has finished setting the mount up. A degraded pool's status is
    // not 0.
    ChildProcess({program_, "status", point_}).wait();
  }

  void unmount() override {
    mount_->close();
    mount_.reset();
  }

  std::optional<pid_t> daemon() const override {
    return mount_->daemon();
  }

  void rewrite(const std::string& file) override {
    run_program({program_, "rewrite", point_, "--path", file});
  }

  void rebuild(const std::string& spare) override {
    run_program({program_, "replace", point_, "--disk", first_, "--with", spare});
  }

 private:
  const std::string program_ = sibling_program("ldpcfs");
  std::string first_;
  std::string point_;
  std::optional<FuseMount> mount_;
};

class BtrfsOnDisks : public HddContender {
 public:
  BtrfsOnDisks(const Words& devices, std::string point)
      : devices_(devices), point_(std::move(point)) {
    run_program(followed_by(
        {"mkfs.btrfs", "--quiet", "--nodiscard", "--data", "raid6", "--metadata", "raid1c3"},
        devices));
  }

  ~BtrfsOnDisks() override {
    BtrfsOnDisks::unmount();
  }

  void mount(const Words& devices) override {
    // It would take a loop device for an SSD.
    std::string options = "space_cache=v2,nossd,nodiscard";
    for (const std::string& device : devices) {
      options += ",device=" + device;
    }
    if (devices.size() < kBenchMembers) {
      options += ",degraded";
    }
    mount_.emplace(devices.front(), point_, "btrfs", options);
  }

  void unmount() override {
    mount_.reset();
    for (const std::string& device : devices_) {
      forget_btrfs_device(device);
    }
  }

  std::optional<pid_t> daemon() const override {
    return std::nullopt;
  }

  void rewrite(const std::string& file) override {
    run_program({"btrfs", "filesystem", "defragment", "-f", file});
    flush_filesystem(point_);
  }

  void rebuild(const std::string& spare) override {
    devices_.push_back(spare);
    run_program({"btrfs", "replace", "start", "-B", "-K", "1", spare, point_});
  }

 private:
  // All that it has ever had.
  Words devices_;
  std::string point_;
  std::optional<KernelMount> mount_;
};

}  // namespace

std::vector<HddEntrant> hdd_entrants() {
  const std::string obstacle =
      ::access("/dev/fuse", R_OK | W_OK) == 0 ? loop_obstacle() : "/dev/fuse cannot be opened";
  std::vector<HddEntrant> entrants;
  for (const std::string code : {"ldpc", "rs"}) {
    entrants.push_back({.name = code,
                        .description = fmt::format("ldpcfs --code {}, 6+2, media=hdd", code),
                        .obstacle = obstacle,
                        .make = [code](const Words& devices, const std::string& point) {
                          return std::make_unique<PoolOnDisks>(code, devices, point);
                        }});
  }
  entrants.push_back(
      {.name = "btrfs",
       .description = "RAID-6, 6+2, raid1c3 metadata",
       .is_peer = true,
       .obstacle = obstacle.empty() ? missing_program("mkfs.btrfs", "btrfs-progs") : obstacle,
       .make = [](const Words& devices, const std::string& point) {
         return std::make_unique<BtrfsOnDisks>(devices, point);
       }});
  return entrants;
}

}  // namespace ldpcfs::tools
