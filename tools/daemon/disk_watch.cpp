#include "tools/daemon/disk_watch.h"

#include <sys/stat.h>

#include <fstream>
#include <utility>

#include "fs/base/error.h"
#include "fs/device/topology.h"
#include "tools/report/disk_facts.h"

namespace ldpcfs::tools {
namespace {

// udev reads a disk again when its writer closes it, and a pool keeps its members open.
void tell_udev(const std::string& path) {
  struct stat node {};
  // Any other path may be on a disk that hangs.
  if (path.starts_with("/dev/") && ::stat(path.c_str(), &node) == 0 && S_ISBLK(node.st_mode)) {
    std::ofstream(sysfs_folder(node.st_rdev) + "/uevent") << "change";
  }
}

}  // namespace

DiskWatch::DiskWatch(Pool& pool) : pool_(pool) {}

void DiskWatch::look(const PoolStatus& status) {
  auto before = std::exchange(paths_, {});
  for (const MemberStatus& member : status.members) {
    const auto known = before.extract(member.id);
    if (member.state == MemberStatus::State::kMissing) {
      continue;
    }
    paths_[member.id] = member.path;
    const bool is_new = !known || known.mapped() != member.path;
    if (label_ && (is_new || label_ != status.label)) {
      tell_udev(member.path);
    }
    if (is_new) {
      const DiskFacts facts = disk_facts(member.path);
      try {
        pool_.remember_disk(member.id, facts.model, facts.serial);
      } catch (const Error&) {
        // It has just left, or the pool has stopped and has logged that.
      }
    }
  }
  for (const auto& [id, path] : before) {
    tell_udev(path);
  }
  label_ = status.label;
}

}  // namespace ldpcfs::tools
