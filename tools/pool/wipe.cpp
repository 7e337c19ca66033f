// ldpcfs wipe. Every disk is claimed and judged before the first is erased, and stays claimed.
#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "fs/base/text.h"
#include "fs/members/discovery.h"
#include "fs/members/lineage.h"
#include "tools/daemon/seen_pool.h"
#include "tools/output/json.h"
#include "tools/pool/arguments.h"
#include "tools/pool/commands.h"

namespace ldpcfs::tools {
namespace {

constexpr const char* kWipeNotes =
    R"(Without --force, the rest of the pool must be there to confirm that it has let the disk go. A
disk that is in use, or is no member, is never touched. If one DISK is refused, none is erased.
The data is not overwritten: the disk only stops being a member.)";

struct WipeArguments {
  std::vector<std::string> disks;
  bool force = false;
  bool json = false;
};

struct WipeTarget {
  DevicePtr device;
  // Empty for a member whose format is too new to read.
  std::optional<Disk> disk;
};

bool has_disk(const std::vector<Disk>& disks, const Disk& disk) {
  return std::ranges::any_of(disks, [&](const Disk& other) {
    return other.device->info().identity == disk.device->info().identity;
  });
}

// The disk, those beside it, and those at the places that it and they remember.
std::optional<SeenPool> see_pool_of(DiskSearch& search, const Disk& disk) {
  std::vector<std::string> places = search.host().neighbours(disk.path());
  for (const MemberRecord& record : disk.state().members) {
    places.push_back(record.path);
  }
  Sightings sightings = {{disk}};
  sightings.add(search.search(places));
  for (const SeenPool& pool : sort_into_pools(sightings.disks)) {
    if (pool.state.id == disk.state().id) {
      return follow_records(search, pool, sightings.problems);
    }
  }
  return std::nullopt;
}

// Empty if its pool can do without it.
std::string objection_to_wiping(DiskSearch& search, const Disk& disk) {
  if (is_spare(disk)) {
    return "it is a spare, or was about to join. Take it out with `ldpcfs spare remove`";
  }
  const std::string unknown = "whether its pool still needs it cannot be told, since ";
  const std::optional<SeenPool> pool = see_pool_of(search, disk);
  if (!pool || 2 * pool->members.size() <= pool->records().size()) {
    return unknown + "most of the members were not found. Attach them";
  }
  if (!pool->too_new.empty()) {
    return unknown + pool->too_new;
  }
  if (pool->copies) {
    return fmt::format("{}{} and {} are copies of one member. Move one copy of the pool away",
                       unknown, shell_word(pool->copies->first), shell_word(pool->copies->second));
  }
  if (has_disk(pool->attendants, disk)) {
    return "its pool still lists it, for data that may be nowhere else. Run `ldpcfs fsck -y`";
  }
  const bool superseded = has_disk(pool->stale, disk) && pool->member(disk.superblock.self);
  if (!superseded && !has_disk(pool->former, disk)) {
    return "its pool still needs it. Take it out with `ldpcfs replace` or `ldpcfs remove`";
  }
  if (has_diverged(pool->state, disk)) {
    return unknown + "it may have been written apart from the pool. See `ldpcfs status` of it";
  }
  // After a crash the pool might yet open at the state of one that is a round behind.
  const bool listed = std::ranges::any_of(pool->members, [&](const Disk& member) {
    return member.state().find(disk.superblock.self) != nullptr &&
           pool->state.find(member.superblock.self)->role == MemberRecord::Role::kActive;
  });
  return listed && !superseded ? unknown + "its members disagree. Mount the pool once" : "";
}

WipeTarget open_for_wiping(Host& host, const std::string& path, Access access, bool force) {
  WipeTarget target = {host.open(path, access)};
  try {
    target.disk = examine_disk(host, target.device);
  } catch (const NewerFormat& error) {
    if (!force) {
      throw Error(error.code(), fmt::format("{}, or add --force to erase it", error.what()));
    }
  }
  return target;
}

void expect_dispensable(DiskSearch& search, const Disk& disk) {
  const std::string objection = objection_to_wiping(search, disk);
  const std::string& label = disk.state().label;
  if (!objection.empty()) {
    throw Error(
        EBUSY,
        fmt::format("{} is of the pool {}, and {}, or add --force to erase it all the same",
                    shell_word(disk.path()),
                    label.empty() ? to_string(disk.state().id) : shell_word(label), objection));
  }
}

std::vector<WipeTarget> claim_for_wiping(DiskSearch& search, const WipeArguments& arguments) {
  std::vector<WipeTarget> targets;
  std::set<std::string> identities;
  for (const std::string& path : absolute_paths(arguments.disks)) {
    // udev takes any opening for writing as a change, so a stranger's disk is only peeked at.
    const WipeTarget seen = open_for_wiping(search.host(), path, Access::kPeek, arguments.force);
    if (identities.insert(seen.device->info().identity).second) {
      targets.push_back(open_for_wiping(search.host(), path, Access::kWrite, arguments.force));
    }
  }
  for (const WipeTarget& target : targets) {
    if (!arguments.force) {
      expect_dispensable(search, target.disk.value());
    }
  }
  return targets;
}

// Each call of wipe_superblocks() ends with Host::erase().
void erase_member(Host& host, WipeTarget target) {
  const DeviceInfo info = target.device->info();
  const std::string& path = info.path;
  if (const std::optional<Disk>& disk = target.disk) {
    wipe_superblocks(host, target.device, disk->state().find(disk->superblock.self)->size);
  } else {
    // Where the far superblocks lie depends on a size that cannot be read.
    for (std::uint64_t size = kMinMemberBytes; size <= info.capacity; size *= 2) {
      wipe_superblocks(host, target.device, size);
    }
  }
  target = {};
  try {
    examine_disk(host, host.open(path, Access::kPeek));
  } catch (const Error& error) {
    if (error.code() == ENOENT) {
      return;
    }
    throw;
  }
  throw Error(EIO, shell_word(path) + " could not be erased, and is still a member");
}

int run_wipe(const WipeArguments& arguments) {
  DiskSearch search({});
  std::vector<WipeTarget> targets;
  try {
    targets = claim_for_wiping(search, arguments);
  } catch (const Error& error) {
    throw Error(error.code(), fmt::format("nothing was erased: {}", error.what()));
  }
  Json wiped = Json::array();
  for (WipeTarget& target : targets) {
    const std::string path = target.device->info().path;
    const std::optional<Disk>& disk = target.disk;
    wiped.push(Json::object()
                   .set("path", path)
                   .set("pool", disk ? Json(to_string(disk->state().id)) : Json())
                   .set("label", disk ? Json(disk->state().label) : Json()));
    erase_member(search.host(), std::move(target));
    if (!arguments.json) {
      fmt::print("Erased {}.\n", shell_word(path));
    }
  }
  if (arguments.json) {
    Json::object().set("wiped", wiped).print();
  }
  return 0;
}

}  // namespace

void add_wipe_command(Command program) {
  Command command = program.subcommand("wipe", "Erase disks that were members of a pool",
                                       "ldpcfs wipe /dev/disk/by-id/ata-OLD");
  const auto arguments = std::make_shared<WipeArguments>();
  command.positional("DISK", arguments->disks, "A directory or a block device");
  command.require("DISK");
  command.flag("--force", arguments->force, "Erase a member even if its pool still needs it");
  command.flag("--json", arguments->json, "Print JSON");
  command.notes(kWipeNotes);
  command.action([arguments] { return run_wipe(*arguments); });
}

}  // namespace ldpcfs::tools
