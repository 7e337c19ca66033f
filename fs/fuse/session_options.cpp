#include "fs/fuse/session_options.h"

#include <sys/mount.h>

namespace ldpcfs {
namespace {

std::string escaped_for_libfuse(const std::string& option) {
  std::string text;
  for (const char letter : option) {
    if (letter == ',' || letter == '\\') {
      text += '\\';
    }
    text += letter;
  }
  return text;
}

}  // namespace

std::uint64_t mount_flags_of(const SessionOptions& options) {
  std::uint64_t flags = options.read_only ? MS_RDONLY : 0;
  flags |= options.atime == Atime::kRelative ? MS_RELATIME : 0;
  flags |= options.atime == Atime::kNever ? MS_NOATIME : 0;
  flags |= options.atime == Atime::kStrict ? MS_STRICTATIME : 0;
  flags |= options.exec ? 0 : MS_NOEXEC;
  flags |= options.sync ? MS_SYNCHRONOUS : 0;
  flags |= options.dirsync ? MS_DIRSYNC : 0;
  flags |= options.suid ? 0 : MS_NOSUID;
  flags |= options.dev ? 0 : MS_NODEV;
  flags |= options.symfollow ? 0 : MS_NOSYMFOLLOW;
  return flags;
}

std::vector<std::string> kernel_options_of(const SessionOptions& options) {
  std::vector<std::string> words = options.contexts;
  words.emplace_back("default_permissions");
  if (options.allow_other) {
    words.emplace_back("allow_other");
  }
  return words;
}

std::string libfuse_options_of(const SessionOptions& options) {
  std::string text = "subtype=ldpcfs,fsname=" + escaped_for_libfuse(options.source);
  text += options.read_only ? ",ro" : ",rw";
  text += options.atime == Atime::kNever ? ",noatime" : "";
  text += options.exec ? ",exec" : ",noexec";
  text += options.sync ? ",sync" : "";
  text += options.dirsync ? ",dirsync" : "";
  text += options.suid ? ",suid" : ",nosuid";
  text += options.dev ? ",dev" : ",nodev";
  for (const std::string& word : kernel_options_of(options)) {
    text += "," + escaped_for_libfuse(word);
  }
  return text;
}

}  // namespace ldpcfs
