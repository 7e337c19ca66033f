#include "tools/pool/mounted_pools.h"

#include <fmt/core.h>

#include <set>

#include "fs/base/error.h"
#include "fs/base/text.h"
#include "fs/device/timed_calls.h"
#include "tools/daemon/disk_search.h"
#include "tools/daemon/finder.h"

namespace ldpcfs::tools {

std::vector<MountedStatus> ask_mounted_pools(std::chrono::milliseconds patience,
                                             const std::function<bool(const Mount&)>& wanted) {
  std::vector<Mount> mounts;
  std::set<std::uint64_t> devices;
  for (const Mount& mount : mounted_pools()) {
    if ((!wanted || wanted(mount)) && devices.insert(mount.device).second) {
      mounts.push_back(mount);
    }
  }
  std::vector<MountedStatus> pools = all_at_once(mounts, [&](const Mount& mount) -> MountedStatus {
    try {
      const std::unique_ptr<ControlClient> daemon = connect_to_daemon(mount, patience);
      daemon->limit_waits(patience);
      return {mount, daemon->status()};
    } catch (const Error& error) {
      const std::string place = shell_word(mount.point);
      const std::string cause = error.what();
      const bool named = cause.find(place) != std::string::npos;
      return {mount, std::nullopt, named ? cause : fmt::format("{}: {}", place, cause)};
    }
  });
  // One that was unmounted meanwhile has not failed.
  std::erase_if(pools, [](const MountedStatus& pool) {
    return !pool.status && !mount_of_device(pool.mount.device);
  });
  return pools;
}

std::unique_ptr<ControlClient> connect_to_daemon(const Mount& mount,
                                                 std::chrono::milliseconds patience) {
  std::unique_ptr<ControlClient> client = connect_to_mount(mount, patience);
  if (client) {
    return client;
  }
  const std::string place = shell_word(mount.point);
  TimedCalls calls(patience, std::make_shared<HungPaths>());
  if (calls.call(mount.point, [mount] { return is_dead(mount); })) {
    throw Error(ENOTCONN, fmt::format("the daemon of {0} has died; what was committed is safe. Run "
                                      "`ldpcfs unmount {0}` and mount the pool again",
                                      place));
  }
  throw Error(ECONNREFUSED, fmt::format("cannot reach the daemon of {}; run the command in the "
                                        "network namespace in which the pool was mounted",
                                        place));
}

}  // namespace ldpcfs::tools
