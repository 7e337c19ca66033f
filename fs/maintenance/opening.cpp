#include "fs/maintenance/opening.h"

#include <fmt/core.h>

#include <algorithm>

#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/maintenance/creation.h"
#include "fs/maintenance/enrolment.h"
#include "fs/maintenance/metadata_check.h"
#include "fs/maintenance/offline.h"
#include "fs/maintenance/resizing.h"
#include "fs/members/batch.h"
#include "fs/members/discovery.h"
#include "fs/members/table_check.h"
#include "fs/meta/lost_pages.h"
#include "fs/meta/membership.h"
#include "fs/repair/repair.h"

namespace ldpcfs {
namespace {

constexpr std::uint32_t kQuicklyReadPages = 64 * kMiB / kPageBytes;

void check_enough_members(Store& store, const OpenOptions& options) {
  const Members listed = store.roster.listed();
  const std::size_t present =
      std::count_if(listed.begin(), listed.end(), [](const MemberPtr& m) { return m->present(); });
  const std::string absent =
      fmt::format("{} of {} members are missing ({})", listed.size() - present, listed.size(),
                  absent_paths(store.roster));
  // With every member there, nothing is gained by refusing: stale columns can only be caught up.
  if (store.segments.is_beyond_parity() && present < listed.size() && !options.allow_damage) {
    throw Error(EIO, absent +
                         ", which is more than the parity covers. Bring them back; or mount "
                         "with -o rescue to read what is left, and run 'ldpcfs fsck' to list "
                         "the lost files");
  }
  if (2 * present <= listed.size() && !options.read_only && !options.allow_minority) {
    throw Error(EIO, absent +
                         ". Without a majority, the others could be in use elsewhere; if they "
                         "are not, mount with -o degraded");
  }
}

std::unique_ptr<Volume> load_volume(Host& host, const Assembly& assembly,
                                    const OpenOptions& options, Rescuer* rescuer) {
  Volume::Options wanted{!options.read_only, options.threads, rescuer};
  for (const std::string& path :
       rescuer != nullptr ? options.fsck.sources : std::vector<std::string>()) {
    wanted.sources.push_back(examine_disk(host, host.open(path, Access::kPeek)));
  }
  auto volume = std::make_unique<Volume>(host, assembly, wanted);
  Tables::check_readable(*volume);
  return volume;
}

std::unique_ptr<Volume> load_or_repair(Host& host, const Assembly& assembly,
                                       const OpenOptions& options) {
  try {
    return load_volume(host, assembly, options, nullptr);
  } catch (const LostPage& error) {
    if (!options.read_only && !options.salvage) {
      throw Error(EIO,
                  fmt::format("{}. Reconnect any member that is missing; then run 'ldpcfs fsck "
                              "-y', or mount with -o rescue",
                              error.what()));
    }
  }
  OpeningRepair repair(
      {.go_back = options.allow_damage,
       .drop_segments = options.read_only || (options.fsck.force && options.fsck.disks.empty())});
  return load_volume(host, assembly, options, &repair);
}

// A command that is going to be refused must not give anything up first.
void check_leave_to_repair(Volume& volume, const JobRequest& fsck) {
  Store& store = volume.store();
  std::vector<std::string> spares = fsck.disks;
  std::erase_if(spares, [&](const std::string& path) { return member_at(store, path) != nullptr; });
  check_member_cap(fsck.size);
  vet_new_disks(volume, spares, fsck.force);
  const std::string obstacle = obstacle_to_repair(store.roster, members_given_up(store, fsck));
  if (!obstacle.empty()) {
    throw Error(EIO, "pages of metadata are bad on every member that is there; " + obstacle);
  }
}

// One that is offline stays out, unless the pool cannot be opened without it.
void attach_members_behind(Volume& volume, const Assembly& assembly) {
  Store& store = volume.store();
  std::vector<const Disk*> offline;
  for (const Disk& disk : assembly.behind) {
    const MemberPtr member = store.roster.find(disk.superblock.self);
    if (member->listed() && is_offline(volume, *member)) {
      offline.push_back(&disk);
    } else {
      store.attach(member, member->retired() ? Transition::kLend : Transition::kReturn, disk);
    }
  }
  attach_stand_ins(volume);
  for (const Disk* disk : offline) {
    if (store.segments.is_beyond_parity() ||
        2 * store.roster.listed(&Member::present).size() <= store.roster.listed().size()) {
      log(Severity::kWarning,
          fmt::format("{}: is brought online, since the pool needs it", disk->path()));
      store.attach(store.roster.find(disk->superblock.self), Transition::kReturn, *disk);
    }
  }
}

std::uint64_t blocks_healed(const Roster& roster) {
  std::uint64_t healed = 0;
  for (const MemberPtr& member : roster.all()) {
    healed += member->counters.healed;
  }
  return healed;
}

// Its slots have been written anew and flushed.
void count_mended_slots(Store& store, const Disk& disk) {
  const MemberPtr member = store.roster.find(disk.superblock.self);
  uncache_superblocks(store.host, member);
  if (const std::optional<Disk> now =
          member->active() ? peek_disk(store.host, disk.path()) : std::nullopt) {
    member->counters.healed += minus(disk.bad_slots, now->bad_slots);
  }
}

// After a crash a bad copy is one that was being written.
void mend_partition_table(Host& host, Member& member, bool was_closed) {
  const DevicePtr device = member.device();
  if (device && device->info().table != PartitionTable::kSound) {
    const TableFindings found = check_partition_table(host, member, true);
    member.counters.checksum_errors += was_closed ? found.damaged : 0;
    member.counters.healed += was_closed ? found.mended : 0;
  }
}

// Whether the member's size may have been changing when it was last written.
bool may_have_former_site(const Assembly& assembly, const Member& member) {
  return !assembly.state.closed || std::ranges::any_of(assembly.behind, [&](const Disk& disk) {
    return disk.superblock.self == member.id();
  });
}

// Returns the repairs made.
std::uint64_t prepare_for_writing(Volume& volume, const Assembly& assembly) {
  Store& store = volume.store();
  for (const Disk& disk : assembly.current) {
    // After a crash a bad slot is one that was being written. Settling rewrites them all.
    Member::Counters& counters = store.roster.find(disk.superblock.self)->counters;
    counters.checksum_errors += assembly.state.closed ? disk.bad_slots : 0;
  }
  store.area.renew();
  volume.settle();
  for (const Disk& disk : assembly.current) {
    if (assembly.state.closed && disk.bad_slots > 0) {
      count_mended_slots(store, disk);
    }
  }
  for (const MemberPtr& member : assembly.state.closed ? Members() : store.roster.active()) {
    store.allocator.trim(member);
  }
  std::uint64_t returned = 0;
  for (const MemberPtr& member : store.roster.listed(&Member::behind)) {
    try {
      returned += activate_member(volume, member) ? 1 : 0;
    } catch (const Error&) {
      // The member has logged why it is out.
      volume.check_running();
    }
    log_return(volume, *member);
  }
  for (const MemberPtr& member : store.roster.active()) {
    mend_partition_table(store.host, *member, assembly.state.closed);
    if (may_have_former_site(assembly, *member)) {
      erase_former_sites(store, member);
    }
  }
  store.writer.resume();
  store.allocator.refresh();
  return returned + blocks_healed(store.roster);
}

}  // namespace

std::string absent_paths(const Roster& roster) {
  return paths_of(roster.listed([](const Member& member) { return !member.present(); }));
}

OpenedVolume open_volume(Host& host, const OpenOptions& options) {
  const Access access = options.read_only ? Access::kRead : Access::kWrite;
  const Assembly assembly = assemble(discover_disks(host, options.disks, access));
  if (assembly.current.empty()) {
    throw Error(EIO, "none of these disks holds the pool's current state; name the other members");
  }
  OpenedVolume opened{load_or_repair(host, assembly, options)};
  opened.was_closed = assembly.state.closed;
  Volume& volume = *opened.volume;
  Store& store = volume.store();

  attach_members_behind(volume, assembly);
  store.allocator.refresh();
  check_enough_members(store, options);
  // Only a repair has changed anything so far.
  if (!options.read_only && volume.has_unsynced_changes()) {
    check_leave_to_repair(volume, options.fsck);
  }
  if (!options.read_only) {
    opened.repairs = prepare_for_writing(volume, assembly);
    for (const MemberRecord& record : assembly.state.members) {
      opened.repairs -= record.errors.healed;
    }
    if (!options.allow_minority) {
      store.roster.require_quorum();
      volume.check_writable();
    }
  }
  // A change that meets a lost page stops the pool, which then cannot record why.
  const bool may_have_stopped =
      !assembly.state.closed && volume.pages().pages() <= kQuicklyReadPages;
  if (may_have_stopped || volume.had_lost_pages() || (options.read_only && options.salvage)) {
    search_lost_pages(volume);
  }
  return opened;
}

}  // namespace ldpcfs
