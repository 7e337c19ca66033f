#include "tools/bench/fs/null_daemon.h"

#include <fmt/core.h>
#include <sys/signalfd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <deque>
#include <map>
#include <memory>
#include <mutex>

#include "fs/base/error.h"
#include "fs/base/finally.h"
#include "fs/fuse/dispatcher.h"
#include "fs/fuse/handshake.h"
#include "fs/fuse/session_options.h"

namespace ldpcfs::tools {
namespace {

struct NullFile {
  struct stat status {};
  std::map<std::string, fuse_ino_t, std::less<>> names;
};

struct NullFiles : Handshake {
  fuse_ino_t add(mode_t mode, uid_t user, gid_t group) {
    struct stat& status = files.emplace_back().status;
    status.st_ino = files.size();
    status.st_mode = mode;
    status.st_nlink = 1;
    status.st_uid = user;
    status.st_gid = group;
    return status.st_ino;
  }

  NullFile& at(fuse_ino_t inode) {
    return files.at(inode - 1);
  }

  fuse_entry_param entry(fuse_ino_t inode) {
    return {.ino = inode,
            .attr = at(inode).status,
            .attr_timeout = kCacheSeconds,
            .entry_timeout = kCacheSeconds};
  }

  const std::string zeros = std::string(kMaxTransferBytes, '\0');
  std::mutex mutex;
  // By number, from 1. None is ever freed.
  std::deque<NullFile> files;
};

NullFiles& null_files(fuse_req_t request) {
  return static_cast<NullFiles&>(*static_cast<Handshake*>(fuse_req_userdata(request)));
}

// The reply is sent after this has returned, so that no thread waits for another's.
template <typename Work>
auto with_null_files(fuse_req_t request, Work work) {
  NullFiles& files = null_files(request);
  const std::lock_guard lock(files.mutex);
  return work(files);
}

void null_lookup(fuse_req_t request, fuse_ino_t directory, const char* name) {
  const fuse_entry_param entry = with_null_files(request, [&](NullFiles& files) {
    const auto& names = files.at(directory).names;
    const auto found = names.find(std::string_view(name));
    return found == names.end() ? fuse_entry_param{.entry_timeout = kCacheSeconds}
                                : files.entry(found->second);
  });
  fuse_reply_entry(request, &entry);
}

fuse_entry_param add_null_file(fuse_req_t request, fuse_ino_t directory, const char* name,
                               mode_t mode) {
  const fuse_ctx& caller = *fuse_req_ctx(request);
  return with_null_files(request, [&](NullFiles& files) {
    const fuse_ino_t inode = files.add(mode & ~caller.umask, caller.uid, caller.gid);
    files.at(directory).names[name] = inode;
    return files.entry(inode);
  });
}

void null_mkdir(fuse_req_t request, fuse_ino_t directory, const char* name, mode_t mode) {
  const fuse_entry_param entry = add_null_file(request, directory, name, S_IFDIR | mode);
  fuse_reply_entry(request, &entry);
}

void null_create(fuse_req_t request, fuse_ino_t directory, const char* name, mode_t mode,
                 fuse_file_info* opened) {
  const fuse_entry_param entry = add_null_file(request, directory, name, S_IFREG | mode);
  opened->keep_cache = 1;
  fuse_reply_create(request, &entry, opened);
}

void null_unlink(fuse_req_t request, fuse_ino_t directory, const char* name) {
  with_null_files(request, [&](NullFiles& files) { files.at(directory).names.erase(name); });
  fuse_reply_err(request, 0);
}

void null_setattr(fuse_req_t request, fuse_ino_t inode, struct stat* wanted, int fields,
                  fuse_file_info* /*opened*/) {
  const struct stat changed = with_null_files(request, [&](NullFiles& files) {
    struct stat& status = files.at(inode).status;
    const auto take = [&](int field, auto member) {
      if ((fields & field) != 0) {
        status.*member = wanted->*member;
      }
    };
    take(FUSE_SET_ATTR_MODE, &stat::st_mode);
    take(FUSE_SET_ATTR_UID, &stat::st_uid);
    take(FUSE_SET_ATTR_GID, &stat::st_gid);
    take(FUSE_SET_ATTR_SIZE, &stat::st_size);
    take(FUSE_SET_ATTR_MTIME, &stat::st_mtim);
    return status;
  });
  fuse_reply_attr(request, &changed, kCacheSeconds);
}

void null_getattr(fuse_req_t request, fuse_ino_t inode, fuse_file_info* /*opened*/) {
  const struct stat status =
      with_null_files(request, [&](NullFiles& files) { return files.at(inode).status; });
  fuse_reply_attr(request, &status, kCacheSeconds);
}

// Without a handler, the kernel would stop asking.
void null_getxattr(fuse_req_t request, fuse_ino_t /*inode*/, const char* /*name*/,
                   std::size_t /*room*/) {
  fuse_reply_err(request, ENODATA);
}

void null_fsync(fuse_req_t request, fuse_ino_t /*inode*/, int /*data_only*/,
                fuse_file_info* /*opened*/) {
  fuse_reply_err(request, 0);
}

void null_open(fuse_req_t request, fuse_ino_t /*inode*/, fuse_file_info* opened) {
  opened->keep_cache = 1;
  fuse_reply_open(request, opened);
}

void null_read(fuse_req_t request, fuse_ino_t inode, std::size_t size, off_t offset,
               fuse_file_info* /*opened*/) {
  const off_t end =
      with_null_files(request, [&](NullFiles& files) { return files.at(inode).status.st_size; });
  const std::string& zeros = null_files(request).zeros;
  fuse_reply_buf(request, zeros.data(),
                 std::min<std::size_t>({size, minus(end, offset), zeros.size()}));
}

void null_write(fuse_req_t request, fuse_ino_t inode, const char* /*bytes*/, std::size_t size,
                off_t offset, fuse_file_info* /*opened*/) {
  with_null_files(request, [&](NullFiles& files) {
    off_t& end = files.at(inode).status.st_size;
    end = std::max(end, offset + static_cast<off_t>(size));
  });
  fuse_reply_write(request, size);
}

void null_readdirplus(fuse_req_t request, fuse_ino_t directory, std::size_t size, off_t after,
                      fuse_file_info* /*opened*/) {
  std::string reply(size, '\0');
  std::size_t used = 0;
  with_null_files(request, [&](NullFiles& files) {
    off_t position = 0;
    for (const auto& [name, inode] : files.at(directory).names) {
      if (++position <= after) {
        continue;
      }
      const fuse_entry_param entry = files.entry(inode);
      const std::size_t bytes = fuse_add_direntry_plus(request, reply.data() + used, size - used,
                                                       name.c_str(), &entry, position);
      if (bytes > size - used) {
        break;
      }
      used += bytes;
    }
  });
  fuse_reply_buf(request, reply.data(), used);
}

// libfuse itself answers release, opendir, releasedir, forget and statfs.
fuse_session* new_null_session(Handshake& files) {
  fuse_lowlevel_ops operations{};
  add_handshake(operations);
  operations.lookup = null_lookup;
  operations.mkdir = null_mkdir;
  operations.create = null_create;
  operations.unlink = null_unlink;
  operations.setattr = null_setattr;
  operations.getattr = null_getattr;
  operations.getxattr = null_getxattr;
  operations.fsync = null_fsync;
  operations.fsyncdir = null_fsync;
  operations.open = null_open;
  operations.read = null_read;
  operations.write = null_write;
  operations.readdirplus = null_readdirplus;

  std::string program = "ldpcfs-bench";
  // The last subtype counts, and keeps `ldpcfs list` from taking the mount for a pool.
  std::string flag =
      "-o" + libfuse_options_of({.source = "null", .atime = Atime::kNever}) + ",subtype=null";
  std::array<char*, 3> words{program.data(), flag.data(), nullptr};
  fuse_args arguments{.argc = 2, .argv = words.data()};
  fuse_session* session = fuse_session_new(&arguments, &operations, sizeof operations, &files);
  fuse_opt_free_args(&arguments);
  return session;
}

void serve_null(const std::string& mount_point) {
  sigset_t signals;
  ::sigemptyset(&signals);
  ::sigaddset(&signals, SIGTERM);
  ::pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  const Descriptor terminated(::signalfd(-1, &signals, SFD_CLOEXEC));

  NullFiles files;
  files.add(S_IFDIR | S_IRWXU, ::geteuid(), ::getegid());
  const std::unique_ptr<fuse_session, void (*)(fuse_session*)> session(new_null_session(files),
                                                                       fuse_session_destroy);
  if (!terminated || !session || fuse_session_mount(session.get(), mount_point.c_str()) != 0) {
    throw Error(EIO, "cannot mount");
  }
  const Finally unmount([&] { fuse_session_unmount(session.get()); });
  route_replies(session.get());
  const Latch ended;
  const Dispatcher dispatcher(session.get(), ended);
  ended.raised_before_input(terminated.get());
}

}  // namespace

int run_null_daemon(const std::string& mount_point) {
  try {
    serve_null(mount_point);
    return 0;
  } catch (const std::exception& error) {
    fmt::print(stderr, "{}\n", error.what());
    return 1;
  }
}

}  // namespace ldpcfs::tools
