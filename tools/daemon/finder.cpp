#include "tools/daemon/finder.h"

#include <fmt/core.h>
#include <sys/stat.h>

#include <algorithm>
#include <exception>
#include <functional>
#include <thread>

#include "fs/base/error.h"
#include "fs/base/text.h"
#include "fs/device/image.h"
#include "fs/members/discovery.h"
#include "fs/members/sounding.h"
#include "tools/daemon/paths.h"

namespace ldpcfs::tools {
namespace {

// How long a daemon whose mount is not to be seen may take to start closing. One that does not is
// still serving open files or another mount namespace.
constexpr std::chrono::seconds kClosingGrace(5);
// Locks outlast a killed daemon for a moment, and one that is starting does not yet listen.
constexpr std::chrono::seconds kLockPatience(5);
constexpr std::chrono::milliseconds kLockPause(100);

uid_t owner_of_member(const std::string& disk) {
  struct stat status {};
  const bool known =
      ::stat(image_path(disk).c_str(), &status) == 0 || ::stat(disk.c_str(), &status) == 0;
  return known ? status.st_uid : 0;
}

bool has_member(const PoolStatus& status, const std::string& disk) {
  return std::any_of(status.members.begin(), status.members.end(), [&](const MemberStatus& member) {
    // A copy of the pool remembers the paths of the original for the members that it lacks.
    const bool held = member.state != MemberStatus::State::kMissing && !member.path.empty();
    return held && is_same_disk(member.path, disk);
  });
}

bool seems_to_be_closing(const Endpoint& endpoint, const ControlClient& client) {
  return client.greeting().closing || (endpoint.device != 0 && !mount_of_device(endpoint.device));
}

// Whether it did close.
bool await_close(ControlClient& client) {
  client.watch();
  if (!client.await_closing(kClosingGrace)) {
    return false;
  }
  client.await_release();
  return true;
}

std::unique_ptr<ControlClient> connect_if(const Endpoint& endpoint, const std::string& disk,
                                          const std::function<bool(const PoolStatus&)>& wanted) {
  const uid_t owner = owner_of_member(disk);
  try {
    std::unique_ptr<ControlClient> client = ControlClient::connect(endpoint, owner);
    if (client && seems_to_be_closing(endpoint, *client)) {
      client = await_close(*client) ? nullptr : ControlClient::connect(endpoint, owner);
    }
    return client && wanted(client->status()) ? std::move(client) : nullptr;
  } catch (const Error& error) {
    if (error.code() == ETIMEDOUT || error.code() == EPROTO) {
      throw;
    }
    // It has gone, or is another user's. The members' locks decide.
    return nullptr;
  }
}

std::unique_ptr<ControlClient> find_holder(Host& host, const std::vector<std::string>& disks) {
  const std::vector<Endpoint> endpoints = list_endpoints();
  if (endpoints.empty()) {
    return nullptr;
  }
  for (const std::string& disk : disks) {
    std::string pool;
    try {
      pool = identify_pool(host, disk);
    } catch (const Error&) {
      // Opening the pool will report this disk.
      continue;
    }
    // A copy of the pool has the same id.
    const auto holds_it = [&](const PoolStatus& status) {
      return has_member(status, disk);
    };
    for (const Endpoint& endpoint : endpoints) {
      if (auto client = endpoint.pool == pool ? connect_if(endpoint, disk, holds_it) : nullptr) {
        return client;
      }
    }
  }
  return nullptr;
}

// A disk that is retired or was taken out leads to members that a daemon has locked.
void refuse_disk_left_out(Host& host, const std::string& path) {
  const std::vector<Endpoint> endpoints = list_endpoints();
  const std::optional<Disk> disk = endpoints.empty() ? std::nullopt : peek_disk(host, path);
  // One that lies elsewhere than it says may be part of a copy.
  if (!disk || disk->state().find(disk->superblock.self)->path != disk->path()) {
    return;
  }
  const auto locks_its_peers = [&](const PoolStatus& status) {
    const auto is_held_peer = [&](const MemberStatus& member) {
      return member.state != MemberStatus::State::kMissing &&
             std::ranges::count(disk->state().members, member.path, &MemberRecord::path) > 0;
    };
    return !status.read_only && !has_member(status, path) &&
           std::ranges::any_of(status.members, is_held_peer);
  };
  for (const Endpoint& endpoint : endpoints) {
    const bool same_id = endpoint.pool == to_string(disk->state().id);
    const auto client = same_id ? connect_if(endpoint, path, locks_its_peers) : nullptr;
    if (client && !client->greeting().mount_point.empty()) {
      throw Error(EBUSY, fmt::format("the pool of {0} is mounted on {1}, and does not use that "
                                     "disk now; see `ldpcfs status {1}`",
                                     shell_word(path), shell_word(client->greeting().mount_point)));
    }
  }
}

}  // namespace

// The kernel may have given this mount the number of one whose daemon is still closing, or is
// stuck.
std::unique_ptr<ControlClient> connect_to_mount(const Mount& mount,
                                                std::chrono::milliseconds patience) {
  std::vector<Endpoint> endpoints = list_endpoints();
  std::erase_if(endpoints, [&](const Endpoint& other) { return other.device != mount.device; });
  std::stable_partition(endpoints.begin(), endpoints.end(), [&](const Endpoint& endpoint) {
    return endpoint.place == digest_of_place(mount.point);
  });
  std::exception_ptr failure;
  for (const Endpoint& endpoint : endpoints) {
    try {
      auto client = ControlClient::connect(endpoint, mount.owner, patience);
      if (client && !client->greeting().closing) {
        return client;
      }
    } catch (const Error&) {
      failure = std::current_exception();
    }
  }
  if (failure) {
    std::rethrow_exception(failure);
  }
  return nullptr;
}

bool await_former_daemon(const std::string& mount_point) {
  bool waited = false;
  for (const Endpoint& endpoint : list_endpoints()) {
    if (endpoint.place == digest_of_place(mount_point)) {
      const auto client = ControlClient::connect(endpoint, owner_of_member(mount_point));
      waited = (client && seems_to_be_closing(endpoint, *client) && await_close(*client)) || waited;
    }
  }
  return waited;
}

FoundPool find_pool(const SystemHostOptions& host_options, const OpenOptions& options) {
  const std::unique_ptr<Host> host = make_system_host(host_options);
  if (options.disks.size() > 1) {
    sound_out_disks(*host, options.disks);
  }
  const auto deadline = std::chrono::steady_clock::now() + kLockPatience;
  while (true) {
    const bool last_try = std::chrono::steady_clock::now() >= deadline;
    if (std::unique_ptr<ControlClient> holder = find_holder(*host, options.disks)) {
      return {std::move(holder), nullptr};
    }
    // Not before: a command on a mounted pool needs no other member to answer.
    if (options.disks.size() == 1) {
      refuse_disk_left_out(*host, options.disks.front());
      sound_out_disks(*host, options.disks);
    }
    try {
      return {nullptr, std::make_unique<LocalPool>(host_options, options)};
    } catch (const Error& error) {
      if (error.code() != EBUSY || last_try) {
        throw;
      }
    }
    std::this_thread::sleep_for(kLockPause);
  }
}

}  // namespace ldpcfs::tools
