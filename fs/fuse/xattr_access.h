// Who may reach which extended attributes.
//
// The kernel guards user., trusted., security. and the two ACLs. It hands any other name to the
// filesystem, those in system. with no check at all, so such names are not supported. Where a pool
// holds one nevertheless, an administrator can list, read and remove it.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "fs/fuse/call.h"

namespace ldpcfs {

// These throw EOPNOTSUPP, or EINVAL for a namespace with no name after it. The first is for setting
// an attribute, and the second for reading or removing one.
void check_new_xattr(std::string_view name);
void check_existing_xattr(const Call& call, InodeId inode, std::string_view name);

std::vector<std::string> visible_xattrs(const Call& call, InodeId inode);

}  // namespace ldpcfs
