#include "fs/files/access_time.h"

#include "fs/files/tables.h"

namespace ldpcfs {

bool moves_atime(const Tables& tables, const Inode& inode, Atime rule) {
  if (rule == Atime::kRelative) {
    return tables.is_atime_due(inode);
  }
  return rule == Atime::kStrict && tables.atime;
}

}  // namespace ldpcfs
