#include "tools/pool/pool_use.h"

#include "fs/base/log.h"
#include "tools/daemon/paths.h"
#include "tools/pool/arguments.h"

namespace ldpcfs::tools {

std::string member_as_known(const PoolStatus& status, const std::string& typed) {
  std::string path = absolute_path(typed);
  for (const MemberStatus& member : status.members) {
    if (member.id == typed) {
      return member.id;
    }
    if (!member.path.empty() && is_same_disk(member.path, path)) {
      return member.path;
    }
  }
  return path;
}

void use_and_close(PoolHandle& pool, const std::function<void(PoolService&)>& use) {
  try {
    use(pool.service());
  } catch (const std::exception&) {
    try {
      pool.close();
    } catch (const std::exception& error) {
      log(Severity::kError, error.what());
    }
    throw;
  }
  pool.close();
}

}  // namespace ldpcfs::tools
