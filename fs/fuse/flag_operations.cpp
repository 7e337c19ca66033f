// The ioctls of chattr, lsattr and `ldpcfs where`.
#include <linux/capability.h>
#include <linux/fs.h>

#include <cstring>

#include "fs/base/error.h"
#include "fs/files/whereabouts.h"
#include "fs/fuse/call.h"
#include "fs/fuse/where_ioctl.h"

namespace ldpcfs {
namespace {

// The two families of ioctls give the same flags different bits.
struct FlagBits {
  std::uint32_t immutable;
  std::uint32_t append_only;

  std::uint32_t encode(FileFlags flags) const {
    return (flags.immutable ? immutable : 0) | (flags.append_only ? append_only : 0);
  }

  FileFlags decode(std::uint32_t bits) const {
    if ((bits & ~(immutable | append_only)) != 0) {
      throw Error(EOPNOTSUPP);
    }
    return {(bits & immutable) != 0, (bits & append_only) != 0};
  }
};

constexpr FlagBits kPlainBits{FS_IMMUTABLE_FL, FS_APPEND_FL};
constexpr FlagBits kExtendedBits{FS_XFLAG_IMMUTABLE, FS_XFLAG_APPEND};

template <typename T>
T ioctl_argument(const void* input, std::size_t size) {
  T value{};
  if (size < sizeof value) {
    throw Error(EINVAL);
  }
  std::memcpy(&value, input, sizeof value);
  return value;
}

template <typename T>
void answer_ioctl(Call& call, const T& value, std::size_t room) {
  if (room < sizeof value) {
    throw Error(EINVAL);
  }
  fuse_reply_ioctl(call.answer(), 0, &value, sizeof value);
}

FileFlags flags_of(const fsxattr& wanted) {
  if (wanted.fsx_extsize != 0 || wanted.fsx_projid != 0 || wanted.fsx_cowextsize != 0) {
    throw Error(EOPNOTSUPP);
  }
  return kExtendedBits.decode(wanted.fsx_xflags);
}

void change_flags(Call& call, const Attributes& file, FileFlags flags) {
  if (flags != file.flags) {
    // Linux checks these rights itself only since 5.13.
    if (!call.has_capability(CAP_LINUX_IMMUTABLE) ||
        (call.caller().uid != file.uid && !call.has_capability(CAP_FOWNER))) {
      throw Error(EPERM);
    }
    if (file.flags == FileFlags()) {
      // What was stored before the flag belongs to the file.
      call.connection().mapped.write_back(call.connection().session, file.inode);
    }
    call.files().properties().set_flags(file.inode, flags);
    call.sync_change();
  }
  fuse_reply_ioctl(call.answer(), 0, nullptr, 0);
}

WhereMessage locate_file(Call& call, InodeId inode, std::uint32_t skipped) {
  const Whereabouts found = find_whereabouts(call.files().tables(), inode);
  WhereMessage message{skipped, static_cast<std::uint32_t>(found.members.size()), found.extents};
  std::size_t used = 0;
  for (std::size_t i = skipped; i < found.members.size(); ++i) {
    const std::string& path = found.members[i];
    if (used + path.size() + 2 > message.paths.size()) {
      break;
    }
    used += path.copy(&message.paths[used], path.size()) + 1;
  }
  return message;
}

void on_ioctl(Call& call, fuse_ino_t inode, unsigned command, void* /*address*/,
              fuse_file_info* /*opened*/, unsigned /*flags*/, const void* input,
              std::size_t input_size, std::size_t room) {
  const Attributes file = call.files().properties().get(InodeId{inode});
  switch (command) {
    case FS_IOC_GETFLAGS:
      return answer_ioctl(call, kPlainBits.encode(file.flags), room);
    case FS_IOC_FSGETXATTR:
      return answer_ioctl(call, fsxattr{.fsx_xflags = kExtendedBits.encode(file.flags)}, room);
    case FS_IOC_SETFLAGS:
      return change_flags(call, file,
                          kPlainBits.decode(ioctl_argument<std::uint32_t>(input, input_size)));
    case FS_IOC_FSSETXATTR:
      return change_flags(call, file, flags_of(ioctl_argument<fsxattr>(input, input_size)));
    case kWhereIoctl: {
      const auto skipped = ioctl_argument<std::uint32_t>(input, input_size);
      return answer_ioctl(call, locate_file(call, file.inode, skipped), room);
    }
    default:
      return call.refuse(ENOTTY);
  }
}

}  // namespace

void add_flag_operations(fuse_lowlevel_ops& operations) {
  operations.ioctl = Guarded<on_ioctl>::run;
}

}  // namespace ldpcfs
