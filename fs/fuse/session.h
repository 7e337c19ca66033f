// A Filesystem mounted through FUSE, and the threads that serve the kernel's requests for it.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>

#include "fs/fuse/session_options.h"

namespace ldpcfs {

class Filesystem;

class Session {
 public:
  // Mounts, directly as root and through fusermount3 otherwise; throws Error if that fails. Whoever
  // touches the mount point waits until serve() runs. `filesystem` must outlive the session.
  Session(Filesystem& filesystem, const std::string& mount_point, const SessionOptions& options);
  // Unmounts, lazily, if that has not happened yet.
  ~Session();

  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;

  // Serves requests until somebody unmounts or stop() is called. On return the mount is gone and no
  // request is running; nothing has been synced. Call it once.
  //
  // `ready` runs once, on the calling thread, when requests are being served; it may use the mount.
  // If it throws, the session ends and the exception is passed on.
  void serve(const std::function<void()>& ready);

  // Makes serve() write back the kernel's dirty pages, unmount and return. Safe in a signal handler
  // and from any thread, also before serve().
  void stop() noexcept;

  // The MS_ flags that the daemon acts on; the kernel is told separately. Both are thread-safe.
  std::uint64_t mount_flags() const;
  std::uint64_t exchange_mount_flags(std::uint64_t flags);

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace ldpcfs
