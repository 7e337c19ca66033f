// The marks that filesystems, partition tables, RAID and pools leave on a block device.
#pragma once

#include <string>

namespace ldpcfs {

// For all three, `fd` is buffered, `path` is for the text of the Error, and an unreadable device is
// an error: it must not pass for a blank one.

bool bears_member_signature(int fd, const std::string& path);

// Describes what libblkid finds, as "a signature of ext4"; empty if nothing.
std::string foreign_signature(int fd, const std::string& path);

// Durably.
void wipe_signatures(int fd, const std::string& path);

}  // namespace ldpcfs
