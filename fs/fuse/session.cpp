#include "fs/fuse/session.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/mount.h>
#include <sys/sysmacros.h>

#include <array>
#include <cstdio>
#include <filesystem>
#include <optional>
#include <utility>

#include "fs/base/finally.h"
#include "fs/base/latch.h"
#include "fs/base/log.h"
#include "fs/base/text.h"
#include "fs/fuse/call.h"
#include "fs/fuse/direct_mount.h"
#include "fs/fuse/dispatcher.h"
#include "fs/fuse/handshake.h"

namespace ldpcfs {
namespace {

constexpr unsigned kReadAheadKiB = 4096;
// Programs that go on using the mount must not hold up its end.
constexpr std::chrono::seconds kDrainLimit{10};

void log_for_libfuse(fuse_log_level level, const char* format, va_list arguments) {
  std::array<char, 1024> text{};
  std::vsnprintf(text.data(), text.size(), format, arguments);
  std::string_view line = text.data();
  if (line.ends_with('\n')) {
    line.remove_suffix(1);
  }
  log(level <= FUSE_LOG_ERR ? Severity::kError : Severity::kWarning, line);
}

fuse_session* new_session(Handshake& connection, const SessionOptions& options) {
  fuse_lowlevel_ops operations{};
  add_handshake(operations);
  add_name_operations(operations);
  add_attribute_operations(operations);
  add_data_operations(operations);
  add_flag_operations(operations);

  std::string program = "ldpcfs";
  std::string flag = "-o" + libfuse_options_of(options);
  std::array<char*, 3> words{program.data(), flag.data(), nullptr};
  fuse_args arguments{.argc = 2, .argv = words.data()};
  fuse_set_log_func(log_for_libfuse);
  fuse_session* session = fuse_session_new(&arguments, &operations, sizeof operations, &connection);
  fuse_opt_free_args(&arguments);
  if (session == nullptr) {
    throw Error(EINVAL, "libfuse refuses the mount options " + printable(flag));
  }
  return session;
}

std::string resolve_mount_point(const std::string& path) {
  std::error_code error;
  const std::filesystem::path resolved = std::filesystem::canonical(path, error);
  if (!error && !std::filesystem::is_directory(resolved, error) && !error) {
    error = std::make_error_code(std::errc::not_a_directory);
  }
  if (error) {
    throw Error(error.value(),
                fmt::format("cannot mount on {}: {}", printable(path), error.message()));
  }
  return resolved;
}

[[noreturn]] void throw_mount_failure(const std::string& path, const SessionOptions& options) {
  std::string advice = "mounting takes root, or fusermount3 and a mount point that you own";
  if (::access("/dev/fuse", R_OK | W_OK) != 0) {
    advice = fmt::format("/dev/fuse: {}; run `modprobe fuse`, or give the container that device",
                         describe_errno(errno));
  } else if (options.allow_other && ::geteuid() != 0) {
    advice += "; allow_other also takes the line user_allow_other in /etc/fuse.conf";
  }
  throw Error(EPERM, fmt::format("cannot mount on {}: {}", printable(path), advice));
}

// Sends the filesystem at `path` no request.
std::optional<dev_t> filesystem_at(const std::string& path) {
  struct statx status {};
  if (::statx(AT_FDCWD, path.c_str(), AT_STATX_DONT_SYNC, 0, &status) != 0) {
    return std::nullopt;
  }
  return makedev(status.stx_dev_major, status.stx_dev_minor);
}

// The handshake can only lower the read-ahead, and only root can raise it.
void raise_read_ahead(dev_t filesystem) {
  const std::string path =
      fmt::format("/sys/class/bdi/{}:{}/read_ahead_kb", major(filesystem), minor(filesystem));
  if (const Descriptor setting{::open(path.c_str(), O_WRONLY | O_CLOEXEC)}) {
    ::dprintf(setting.get(), "%u\n", kReadAheadKiB);
  }
}

// It fails only if the kernel has nothing cached.
void invalidate(fuse_session* session, InodeId inode, std::string_view name) {
  const auto number = static_cast<fuse_ino_t>(inode);
  if (name.empty()) {
    fuse_lowlevel_notify_inval_inode(session, number, -1, 0);
  } else {
    fuse_lowlevel_notify_inval_entry(session, number, std::string(name).c_str(), name.size());
  }
}

}  // namespace

struct Session::Parts {
  explicit Parts(Filesystem& filesystem) : connection(filesystem) {}

  ~Parts() {
    if (connection.session != nullptr) {
      unmount();
      fuse_session_destroy(connection.session);
    }
  }

  // False after a lazy unmount, when the path may already belong to another mount.
  bool attached() const {
    return device && filesystem_at(mount_point) == device;
  }

  void write_back_mappings() const {
    const Descriptor root(::open(mount_point.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    if (root) {
      ::syncfs(root.get());
    }
  }

  void mount(const SessionOptions& options) {
    std::string target = mount_point;
    if (!options.symfollow || options.atime == Atime::kStrict) {
      const int channel = mount_directly(mount_point, options);
      if (channel >= 0) {
        // libfuse adopts a connection that is named so, and leaves the unmounting to its caller.
        target = fmt::format("/dev/fd/{}", channel);
        mounted_directly = true;
      } else if (!options.symfollow) {
        // strictatime is the daemon's work, and holds without the kernel's flag. This does not.
        const int error = errno;
        throw Error(error, fmt::format("cannot mount on {} with nosymfollow, which takes root: {}",
                                       printable(mount_point), describe_errno(error)));
      }
    }
    if (fuse_session_mount(connection.session, target.c_str()) != 0) {
      throw_mount_failure(mount_point, options);
    }
    device = filesystem_at(mount_point);
  }

  void unmount() {
    const int channel = fuse_session_fd(connection.session);
    const bool is_attached = attached();
    // Whoever has cut the connection may be unmounting too, and may uncover another mount.
    pollfd connection_state{.fd = channel};
    const bool is_cut = ::poll(&connection_state, 1, 0) > 0;
    if (channel >= 0 && (mounted_directly || (device && !is_attached))) {
      // libfuse unmounts by path unless its descriptor is dead, as one that was never mounted is.
      // And with the connection closed, the kernel cannot wait for this process.
      const Descriptor dead(::open("/dev/fuse", O_RDWR | O_CLOEXEC));
      ::dup3(dead.get(), channel, O_CLOEXEC);
    }
    if (std::exchange(mounted_directly, false) && is_attached && !is_cut) {
      ::umount2(mount_point.c_str(), MNT_DETACH | UMOUNT_NOFOLLOW);
    }
    fuse_session_unmount(connection.session);
  }

  Connection connection;
  std::string mount_point;
  std::optional<dev_t> device;
  bool mounted_directly = false;
  Latch ended;
};

Session::Session(Filesystem& filesystem, const std::string& mount_point,
                 const SessionOptions& options)
    : parts_(std::make_unique<Parts>(filesystem)) {
  parts_->mount_point = resolve_mount_point(mount_point);
  parts_->connection.session = new_session(parts_->connection, options);
  parts_->connection.mount_flags = mount_flags_of(options);
  parts_->mount(options);
  route_replies(parts_->connection.session);
}

Session::~Session() = default;

void Session::serve(const std::function<void()>& ready) {
  {
    Dispatcher dispatcher(parts_->connection.session, parts_->ended);
    // While the dispatcher runs, since the kernel may wait for a request before it listens.
    CacheWatch& watch = parts_->connection.filesystem.cache_watch();
    watch.listen(std::bind_front(invalidate, parts_->connection.session));
    const Finally stop_listening([&] { watch.listen({}); });
    // The kernel holds this request back until the handshake is over.
    struct stat root {};
    if (::stat(parts_->mount_point.c_str(), &root) != 0) {
      throw_errno("the mount on " + printable(parts_->mount_point) + " does not answer");
    }
    if (parts_->attached()) {
      raise_read_ahead(root.st_dev);
    }
    ready();
    parts_->ended.wait();
    if (parts_->attached()) {
      parts_->write_back_mappings();
      dispatcher.drain(kDrainLimit);
    }
  }
  parts_->unmount();
}

std::uint64_t Session::mount_flags() const {
  return parts_->connection.mount_flags;
}

std::uint64_t Session::exchange_mount_flags(std::uint64_t flags) {
  return parts_->connection.mount_flags.exchange(flags);
}

void Session::stop() noexcept {
  parts_->ended.raise();
}

}  // namespace ldpcfs
