#include "tools/bench/fs/mounts.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/btrfs.h>
#include <linux/loop.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <filesystem>
#include <fstream>

#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/base/text.h"
#include "tools/bench/files.h"
#include "tools/bench/interrupt.h"
#include "tools/daemon/mount_table.h"
#include "tools/daemon/paths.h"

namespace ldpcfs::tools {
namespace {

constexpr const char* kLoopControl = "/dev/loop-control";
// Another process may take a free loop device before we do.
constexpr int kLoopAttempts = 16;
constexpr unsigned kLoopSectorBytes = 4096;
constexpr unsigned kPeerReadAheadKiB = 4096;
constexpr std::chrono::seconds kMountPatience(120);

// Also true of a mount whose daemon has died.
bool is_mount_point(const std::string& path) {
  struct stat self {};
  struct stat parent {};
  ::stat(path.substr(0, path.rfind('/')).c_str(), &parent);
  return ::stat(path.c_str(), &self) != 0 || self.st_dev != parent.st_dev;
}

void detach_fuse(const std::string& point) noexcept {
  if (::umount2(point.c_str(), MNT_DETACH) != 0 && errno == EPERM) {
    run_for_cleanup({"fusermount3", "-u", "-z", point});
  }
}

bool any_within(const std::vector<std::string>& paths, const std::string& directory) {
  return std::any_of(paths.begin(), paths.end(),
                     [&](const std::string& path) { return lies_within(path, directory); });
}

// A pool stays open for as long as any namespace has a copy of its mount.
void drop_copied_pools(const std::vector<std::string>& kept) {
  for (const Mount& mount : mounted_pools("/proc/thread-self/mountinfo")) {
    if (!any_within(kept, mount.point)) {
      ::umount2(mount.point.c_str(), MNT_DETACH);
    }
  }
}

void hide_directories(const std::vector<std::string>& hidden,
                      const std::vector<std::string>& kept) {
  // Resolved first, since hiding one may leave a link to another dangling.
  std::vector<std::string> paths(hidden.size());
  std::transform(hidden.begin(), hidden.end(), paths.begin(), canonical_path);
  std::vector<std::string> covered;
  for (const std::string& path : paths) {
    if (any_within(kept, path)) {
      throw Error(EINVAL, fmt::format("it needs a DIR outside {}", path));
    }
    const bool is_ours = std::any_of(covered.begin(), covered.end(), [&](const std::string& top) {
      return path.starts_with(top + "/");
    });
    if (is_ours) {
      std::filesystem::create_directories(path);
    } else if (::mount("tmpfs", path.c_str(), "tmpfs", 0, "mode=0755") != 0) {
      throw_errno("cannot make a private " + path);
    }
    covered.push_back(path);
  }
}

}  // namespace

std::string loop_obstacle() {
  if (::access(kLoopControl, W_OK) != 0 || ::geteuid() != 0) {
    return "it needs loop devices, which only root can make, outside a container";
  }
  return "";
}

LoopDevice::LoopDevice(const std::string& file, std::uint64_t bytes) {
  make_sparse_file(file, bytes);
  attach(file);
}

LoopDevice::LoopDevice(const std::string& file) {
  attach(file);
}

void LoopDevice::attach(const std::string& file) {
  const Descriptor backing(::open(file.c_str(), O_RDWR | O_CLOEXEC));
  const Descriptor control(::open(kLoopControl, O_RDWR | O_CLOEXEC));
  loop_config config{};
  config.fd = backing.get();
  config.block_size = kLoopSectorBytes;
  config.info.lo_flags = LO_FLAGS_AUTOCLEAR | LO_FLAGS_DIRECT_IO;
  for (int attempt = 0; backing && control && attempt < kLoopAttempts; ++attempt) {
    path_ = fmt::format("/dev/loop{}", ::ioctl(control.get(), LOOP_CTL_GET_FREE));
    device_ = Descriptor(::open(path_.c_str(), O_RDWR | O_CLOEXEC));
    if (device_ && ::ioctl(device_.get(), LOOP_CONFIGURE, &config) == 0) {
      return;
    }
  }
  throw_errno("cannot make a loop device of " + shell_word(file));
}

const std::string& LoopDevice::path() const {
  return path_;
}

void forget_btrfs_device(const std::string& device) {
  const Descriptor control(::open("/dev/btrfs-control", O_RDWR | O_CLOEXEC));
  btrfs_ioctl_vol_args request{};
  device.copy(request.name, sizeof request.name - 1);
  ::ioctl(control.get(), BTRFS_IOC_FORGET_DEV, &request);
}

KernelMount::KernelMount(const std::string& source, std::string point, const std::string& type,
                         const std::string& options)
    : point_(std::move(point)) {
  if (::mount(source.c_str(), point_.c_str(), type.c_str(), MS_NOATIME, options.c_str()) != 0) {
    throw_errno("cannot mount " + type);
  }
}

KernelMount::~KernelMount() {
  // Unless a file is still open, even a lazy unmount writes everything out before it returns.
  ::umount2(point_.c_str(), MNT_DETACH);
}

FuseMount::FuseMount(const Words& command, std::string point)
    : point_(std::move(point)), daemon_(command) {
  // If this throws, the SIGTERM from ~ChildProcess makes the daemon unmount.
  if (!await([&] { return !daemon_.running() || is_mount_point(point_); }, kMountPatience) ||
      !daemon_.running()) {
    detach_fuse(point_);
    daemon_.fail("did not mount");
  }
}

FuseMount::~FuseMount() {
  if (is_mount_point(point_)) {
    detach_fuse(point_);
  }
}

pid_t FuseMount::daemon() const {
  return daemon_.id();
}

void FuseMount::close() {
  detach_fuse(point_);
  if (!await([&] { return !daemon_.running(); }, kMountPatience)) {
    daemon_.fail("did not end when it was unmounted");
  }
  daemon_.finish();
}

void match_read_ahead(const std::string& point) {
  struct stat root {};
  if (::stat(point.c_str(), &root) == 0) {
    std::ofstream(
        fmt::format("/sys/class/bdi/{}:{}/read_ahead_kb", major(root.st_dev), minor(root.st_dev)))
        << kPeerReadAheadKiB;
  }
}

PrivateView::PrivateView(const std::vector<std::string>& hidden,
                         const std::vector<std::string>& kept)
    : namespace_(::open("/proc/thread-self/ns/mnt", O_RDONLY | O_CLOEXEC)),
      directory_(::open(".", O_PATH | O_CLOEXEC)) {
  if (!namespace_ || ::unshare(CLONE_NEWNS) != 0) {
    throw_errno("cannot make a mount namespace");
  }
  try {
    // From here on, no mount or unmount reaches the rest of the machine.
    if (::mount(nullptr, "/", nullptr, MS_REC | MS_SLAVE, nullptr) != 0) {
      throw_errno("cannot make a mount namespace private");
    }
    drop_copied_pools(kept);
    hide_directories(hidden, kept);
  } catch (const std::exception&) {
    leave();
    throw;
  }
}

PrivateView::~PrivateView() {
  leave();
}

void PrivateView::leave() noexcept {
  // setns refuses a thread that shares its working directory, and resets that directory.
  if (::unshare(CLONE_FS) != 0 || ::setns(namespace_.get(), CLONE_NEWNS) != 0 ||
      ::fchdir(directory_.get()) != 0) {
    log(Severity::kWarning, "cannot leave a mount namespace: " + describe_errno(errno));
  }
}

}  // namespace ldpcfs::tools
