// Files of a mounted pool, by the paths that the shell sees.
#pragma once

#include <sys/stat.h>

#include <string>
#include <vector>

#include "fs/maintenance/job.h"
#include "tools/daemon/mount_table.h"

namespace ldpcfs::tools {

// The mount that has the file, of which `status` is filled in. Follows symbolic links. Throws Error
// if this user cannot reach it, or it is in no pool.
Mount mount_of_file(const std::string& path, struct stat& status);

// Sets the inode of each. Throws Error unless all are in the pool whose daemon has `mount_point`.
void identify_files(std::vector<NamedFile>& files, const std::string& mount_point);

}  // namespace ldpcfs::tools
