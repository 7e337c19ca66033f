// Under the names mkfs.ldpcfs, fsck.ldpcfs, mount.ldpcfs and umount.ldpcfs, the last two also with
// the type fuse.ldpcfs, the program takes the arguments that util-linux gives such helpers.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace ldpcfs::tools {

// The arguments for `ldpcfs` that do what is asked of `program`, which may be a path. Empty if
// there is nothing to do. With `privileged`, a mount is open to all users, as the kernel's are.
// Under systemd-fsck, every check is the quick one. A device that stands for a LABEL= or UUID=
// becomes that name again.
std::optional<std::vector<std::string>> translate_helper_call(
    const std::string& program, const std::vector<std::string>& arguments, bool privileged);

}  // namespace ldpcfs::tools
