// When a read moves a file's access time.
#pragma once

namespace ldpcfs {

struct Inode;
struct Tables;

// As the mount options relatime, noatime and strictatime.
enum class Atime { kRelative, kNever, kStrict };

// Never for a filesystem that keeps no access times. The caller holds the volume's lock.
bool moves_atime(const Tables& tables, const Inode& inode, Atime rule);

}  // namespace ldpcfs
