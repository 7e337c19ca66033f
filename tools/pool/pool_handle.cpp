#include "tools/pool/pool_handle.h"

#include <fmt/core.h>
#include <sys/stat.h>

#include <set>

#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/base/text.h"
#include "fs/device/image.h"
#include "fs/device/timed_calls.h"
#include "tools/daemon/locator.h"
#include "tools/daemon/paths.h"
#include "tools/pool/arguments.h"
#include "tools/pool/mounted_pools.h"

namespace ldpcfs::tools {
namespace {

// The device of a directory that can be entered and holds no member; empty for anything else.
std::optional<dev_t> device_of_plain_directory(const std::string& path) {
  struct stat status {};
  const bool plain = ::stat(path.c_str(), &status) == 0 && S_ISDIR(status.st_mode) &&
                     ::access(path.c_str(), X_OK) == 0 && !holds_image(path);
  return plain ? std::optional(status.st_dev) : std::nullopt;
}

// It may be a mount point with nothing mounted or a member that is gone; nothing tells which.
void refuse_plain_directory(const std::string& path) {
  const SystemHostOptions host;
  const std::optional<dev_t> device = TimedCalls(host.timeout, host.hung_paths).call(path, [path] {
    return device_of_plain_directory(path);
  });
  if (!device) {
    return;
  }
  if (const std::optional<Mount> mount = mount_of_device(*device)) {
    throw Error(EINVAL, fmt::format("{} is inside a pool; name its mount point, {}",
                                    shell_word(path), shell_word(mount->point)));
  }
  await_former_daemon(canonical_path(path));
  throw Error(ENOENT, fmt::format("no pool is mounted on {}, and it holds no member of one; mount "
                                  "the pool, or name one of its members",
                                  shell_word(path)));
}

// A mounted pool's members need not be where a search looks.
std::vector<MountedStatus> mounted_pools_named(const PoolName& name) {
  std::vector<MountedStatus> pools = ask_mounted_pools(SystemHostOptions().timeout);
  std::erase_if(pools, [&](const MountedStatus& pool) {
    return !pool.status || !name.matches(pool.status->id, pool.status->label);
  });
  if (pools.size() > 1 && pools[0].status->id == pools[1].status->id) {
    throw Error(EINVAL, fmt::format("two copies of the pool {} are mounted; name {} or {}",
                                    pools[0].status->id, shell_word(pools[0].mount.point),
                                    shell_word(pools[1].mount.point)));
  }
  return pools;
}

FoundPool find_named_pool(const PoolName& name, const SystemHostOptions& host,
                          const SearchOptions& given, OpenOptions options, Waiting waiting) {
  SearchOptions search = with_fstab_defaults(name, given);
  const std::vector<MountedStatus> mounted =
      given.places.empty() ? mounted_pools_named(name) : std::vector<MountedStatus>();
  search.wait = waiting == Waiting::kAsMount ? search.wait.value_or(kUsualWait) : given.wait;
  if (!mounted.empty()) {
    search.wait.reset();
  }
  std::string complaint;
  // No other pool has the id of one that is mounted, but one may have its label.
  const std::optional<SeenPool> seen = mounted.empty() || name.kind == PoolName::Kind::kLabel
                                           ? locate_pool(host, name, search, complaint)
                                           : std::nullopt;
  std::set<std::string> ids;
  for (const MountedStatus& pool : mounted) {
    ids.insert(pool.status->id);
  }
  if (seen) {
    ids.insert(seen->id());
  }
  if (ids.size() > 1) {
    throw ambiguous_name(name, {ids.begin(), ids.end()});
  }
  if (!mounted.empty()) {
    return {connect_to_daemon(mounted.front().mount), nullptr};
  }
  if (!seen) {
    throw Error(ENOENT, complaint);
  }
  options.disks = disks_to_open(host, *seen);
  return find_pool(host, options);
}

FoundPool find_pool_at(const std::vector<std::string>& paths, const SystemHostOptions& host,
                       OpenOptions options) {
  options.disks = absolute_paths(paths);
  if (paths.size() == 1) {
    if (const std::optional<Mount> mount = mount_at(options.disks.front())) {
      return {connect_to_daemon(*mount), nullptr};
    }
    refuse_plain_directory(options.disks.front());
  }
  return find_pool(host, options);
}

}  // namespace

PoolHandle::PoolHandle(const std::vector<std::string>& pool, OpenOptions options, Waiting waiting) {
  std::vector<std::string> words;
  std::vector<std::string> option_lists;
  for (const std::string& word : pool) {
    const bool is_list = word.starts_with(kPoolOptionsMark);
    (is_list ? option_lists : words).push_back(word.substr(is_list ? 1 : 0));
  }
  const MountOptions given = parse_pool_options(option_lists);
  if (const std::optional<PoolName> name = pool_name_among(words)) {
    found_ = find_named_pool(*name, given.host, given.search, std::move(options), waiting);
  } else if (given.search.places.empty() && !given.search.wait) {
    found_ = find_pool_at(words, given.host, std::move(options));
  } else {
    throw UsageError("search= and wait= are for a pool that is named by LABEL=NAME or UUID=ID");
  }
  if (found_.remote && given.host.rotational) {
    log(Severity::kWarning,
        "ignoring media=, since the pool is open already; give it to `ldpcfs mount`");
  }
}

PoolHandle::~PoolHandle() {
  if (server_) {
    server_->begin_closing();
  }
}

PoolService& PoolHandle::service() {
  if (found_.remote) {
    return *found_.remote;
  }
  return *found_.local;
}

std::string PoolHandle::mount_point() const {
  return found_.remote ? found_.remote->greeting().mount_point : "";
}

void PoolHandle::share() {
  if (found_.local) {
    server_.emplace(*found_.local, found_.local->status().id);
  }
}

void PoolHandle::close() {
  if (server_) {
    server_->begin_closing();
  }
  if (found_.local) {
    found_.local->pool().close();
  }
  found_ = {};
  server_.reset();
}

OpenOptions options_for_reading() {
  return {.read_only = true, .allow_minority = true, .allow_damage = true};
}

}  // namespace ldpcfs::tools
