// btrfs RAID-6 on loop devices as a contender.
#include <fcntl.h>
#include <linux/btrfs.h>
#include <sys/ioctl.h>

#include <atomic>
#include <deque>
#include <thread>

#include "fs/base/error.h"
#include "tools/bench/files.h"
#include "tools/bench/fs/contender.h"
#include "tools/bench/fs/mounts.h"

namespace ldpcfs::tools {
namespace {

class BtrfsDisk {
 public:
  BtrfsDisk(const std::string& directory, std::uint64_t bytes)
      : directory_(directory), loop_(directory + "/btrfs.img", bytes) {}

  ~BtrfsDisk() {
    forget_btrfs_device(loop_.path());
  }

  const std::string& directory() const {
    return directory_;
  }

  const std::string& device() const {
    return loop_.path();
  }

 private:
  std::string directory_;
  LoopDevice loop_;
};

class BtrfsContender : public FsContender {
 public:
  explicit BtrfsContender(const Site& site) : point_(site.mount_point) {
    // Three copies of the metadata tolerate two lost disks, as RAID-6 does, without its write hole.
    Words command = {"mkfs.btrfs", "--quiet", "--data", "raid6", "--metadata", "raid1c3"};
    for (const std::string& member : site.scratch.members(kBenchMembers)) {
      command.push_back(disks_.emplace_back(member, site.member_bytes).device());
    }
    run_program(command);
    // A kernel without btrfs shows here, where it counts as a reason to skip.
    BtrfsContender::mount();
    BtrfsContender::unmount();
  }

  void mount() override {
    std::string options = "space_cache=v2";
    for (const BtrfsDisk& disk : disks_) {
      options += ",device=" + disk.device();
    }
    if (disks_.size() < kBenchMembers) {
      options += ",degraded";
    }
    mount_.emplace(disks_.front().device(), point_, "btrfs", options);
  }

  void unmount() override {
    mount_.reset();
  }

  std::optional<pid_t> daemon() const override {
    return std::nullopt;
  }

  void flush() override {
    flush_filesystem(point_);
  }

  // All devices at once, as `btrfs scrub start` does. That command also writes to /var/lib/btrfs.
  void scrub() override {
    const Descriptor root(::open(point_.c_str(), O_RDONLY | O_CLOEXEC));
    std::atomic<int> failure = 0;
    std::vector<std::jthread> threads;
    for (unsigned device = 1; device <= kBenchMembers; ++device) {
      threads.emplace_back([&root, &failure, device] {
        btrfs_ioctl_scrub_args request{.devid = device, .end = UINT64_MAX};
        if (::ioctl(root.get(), BTRFS_IOC_SCRUB, &request) != 0) {
          failure = errno;
        } else if (request.progress.uncorrectable_errors != 0) {
          failure = EIO;
        }
      });
    }
    threads.clear();
    if (failure != 0) {
      throw Error(failure, "its scrub failed: " + describe_errno(failure));
    }
  }

  void lose_members(unsigned count) override {
    for (unsigned i = 0; i < count; ++i) {
      empty_directory(disks_.front().directory());
      disks_.pop_front();
    }
  }

 private:
  std::string point_;
  std::deque<BtrfsDisk> disks_;
  std::optional<KernelMount> mount_;
};

}  // namespace

FsEntrant btrfs_entrant() {
  const std::string missing = missing_program("mkfs.btrfs", "btrfs-progs");
  return {.name = "btrfs",
          .description = "RAID-6, 6+2, raid1c3 metadata, on loop devices with direct I/O",
          .is_peer = true,
          .losses = 2,
          .expansion = 8.0 / 6,
          .obstacle = missing.empty() ? loop_obstacle() : missing,
          .make = [](const Site& site) {
            return std::make_unique<BtrfsContender>(site);
          }};
}

}  // namespace ldpcfs::tools
