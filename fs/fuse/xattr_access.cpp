#include "fs/fuse/xattr_access.h"

#include <linux/capability.h>

#include <algorithm>
#include <array>

#include "fs/base/error.h"
#include "fs/files/acl.h"

namespace ldpcfs {
namespace {

constexpr std::string_view kTrustedPrefix = "trusted.";
constexpr std::array<std::string_view, 3> kGuardedPrefixes = {"user.", kTrustedPrefix, "security."};

// Zero for a name that is supported.
int refusal_of(std::string_view name) {
  for (const std::string_view prefix : kGuardedPrefixes) {
    if (name.starts_with(prefix)) {
      return name == prefix ? EINVAL : 0;
    }
  }
  return name == kAccessAclName || name == kDefaultAclName ? 0 : EOPNOTSUPP;
}

bool is_for_administrators(const std::string& name) {
  return name.starts_with(kTrustedPrefix) || refusal_of(name) != 0;
}

}  // namespace

void check_new_xattr(std::string_view name) {
  if (const int refusal = refusal_of(name)) {
    throw Error(refusal);
  }
}

void check_existing_xattr(const Call& call, InodeId inode, std::string_view name) {
  const int refusal = refusal_of(name);
  if (refusal != 0 &&
      !(call.files().properties().get_xattr(inode, name) && call.has_capability(CAP_SYS_ADMIN))) {
    throw Error(refusal);
  }
}

std::vector<std::string> visible_xattrs(const Call& call, InodeId inode) {
  std::vector<std::string> names = call.files().properties().list_xattrs(inode);
  if (std::any_of(names.begin(), names.end(), is_for_administrators) &&
      !call.has_capability(CAP_SYS_ADMIN)) {
    std::erase_if(names, is_for_administrators);
  }
  return names;
}

}  // namespace ldpcfs
