#include "fs/fuse/call.h"

#include <fcntl.h>
#include <linux/capability.h>
#include <sys/mount.h>

#include <algorithm>
#include <new>
#include <utility>
#include <vector>

#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/files/tables.h"
#include "fs/fuse/capabilities.h"

namespace ldpcfs {
namespace {

// Programs size their buffers by st_blksize, and each write() is a round trip.
constexpr blksize_t kPreferredTransferBytes = 128 * kKiB;
constexpr std::uint64_t kStatBlockBytes = 512;

timespec timespec_of(Time time) {
  return {.tv_sec = time.seconds, .tv_nsec = time.nanoseconds};
}

struct stat stat_of(const Attributes& attributes) {
  struct stat status {};
  status.st_ino = static_cast<ino_t>(attributes.inode);
  status.st_mode = attributes.mode;
  status.st_nlink = attributes.links;
  status.st_uid = attributes.uid;
  status.st_gid = attributes.gid;
  status.st_rdev = attributes.rdev;
  status.st_size = static_cast<off_t>(attributes.size);
  status.st_blksize = S_ISREG(attributes.mode) ? kPreferredTransferBytes : kBlockBytes;
  status.st_blocks = static_cast<blkcnt_t>(divide_up(attributes.allocated, kStatBlockBytes));
  status.st_atim = timespec_of(attributes.atime);
  status.st_mtim = timespec_of(attributes.mtime);
  status.st_ctim = timespec_of(attributes.ctime);
  return status;
}

int current_errno() {
  try {
    throw;
  } catch (const Error& error) {
    // The kernel takes these two to mean that the operation is never to be sent again, or that it
    // has succeeded.
    return error.code() == ENOSYS || error.code() <= 0 ? EIO : error.code();
  } catch (const std::bad_alloc&) {
    return ENOMEM;
  } catch (const std::exception& error) {
    log(Severity::kError, std::string("a request failed: ") + error.what());
    return EIO;
  }
}

}  // namespace

fuse_entry_param entry_of(const Attributes& attributes) {
  // The kernel made the root with generation 0, and would take another for a different file.
  return {.ino = static_cast<fuse_ino_t>(attributes.inode),
          .generation = attributes.inode == kRootInode ? 0 : attributes.generation,
          .attr = stat_of(attributes),
          .attr_timeout = kCacheSeconds,
          .entry_timeout = kCacheSeconds};
}

Call::Call(fuse_req_t request)
    : request_(request),
      connection_(static_cast<Connection&>(*static_cast<Handshake*>(fuse_req_userdata(request)))) {
  connection_.filesystem.tables().requests.fetch_add(1, std::memory_order_relaxed);
}

Connection& Call::connection() const {
  return connection_;
}

Filesystem& Call::files() const {
  return connection_.filesystem;
}

fuse_req_t Call::request() const {
  return request_;
}

Caller Call::caller() const {
  const fuse_ctx* context = fuse_req_ctx(request_);
  return {.uid = context->uid, .gid = context->gid, .umask = context->umask};
}

bool Call::has_capability(unsigned capability) const {
  const fuse_ctx* context = fuse_req_ctx(request_);
  const std::optional<std::uint64_t> held = capabilities_of(context->pid, context->uid);
  return held ? (*held >> capability & 1) != 0 : context->uid == 0;
}

bool Call::acts_for(std::uint32_t group) const {
  const Caller who = caller();
  if (who.gid == group || has_capability(CAP_FSETID)) {
    return true;
  }
  const int count = fuse_req_getgroups(request_, 0, nullptr);
  if (count <= 0) {
    return false;
  }
  std::vector<gid_t> groups(count, who.gid);
  fuse_req_getgroups(request_, count, groups.data());
  return std::find(groups.begin(), groups.end(), group) != groups.end();
}

Atime Call::atime(const fuse_file_info* opened) const {
  const std::uint64_t flags = connection_.mount_flags;
  if ((flags & (MS_NOATIME | MS_RDONLY)) != 0 ||
      (opened != nullptr && (opened->flags & O_NOATIME) != 0)) {
    return Atime::kNever;
  }
  return (flags & MS_STRICTATIME) != 0 ? Atime::kStrict : Atime::kRelative;
}

void Call::sync_change() const {
  if ((connection_.mount_flags & MS_SYNCHRONOUS) != 0) {
    files().sync();
  }
}

void Call::sync_name_change() const {
  if ((connection_.mount_flags & (MS_SYNCHRONOUS | MS_DIRSYNC)) != 0) {
    files().sync();
  }
}

fuse_req_t Call::answer() {
  return std::exchange(request_, nullptr);
}

void Call::succeed() {
  fuse_reply_err(answer(), 0);
}

void Call::refuse(int error) {
  fuse_reply_err(answer(), error);
}

void Call::answer_entry(const Attributes& attributes, fuse_file_info* opened) {
  const fuse_entry_param entry = entry_of(attributes);
  if (opened != nullptr) {
    connection_.mapped.open(attributes.inode, *opened);
  }
  const int result = opened != nullptr ? fuse_reply_create(answer(), &entry, opened)
                                       : fuse_reply_entry(answer(), &entry);
  if (result != 0) {
    if (opened != nullptr) {
      connection_.mapped.release(attributes.inode, *opened);
      connection_.copies.release(attributes.inode, *opened);
    }
    files().tree().forget(attributes.inode, 1);
  }
}

void Call::answer_attributes(const Attributes& attributes) {
  const struct stat status = stat_of(attributes);
  fuse_reply_attr(answer(), &status, kCacheSeconds);
}

void Call::fail() noexcept {
  const int error = current_errno();
  if (request_ != nullptr) {
    refuse(error);
  }
}

}  // namespace ldpcfs
