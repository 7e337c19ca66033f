#include "fs/maintenance/enrolment.h"

#include <fmt/core.h>

#include <algorithm>

#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/base/text.h"
#include "fs/maintenance/offline.h"
#include "fs/maintenance/spare_records.h"
#include "fs/members/discovery.h"
#include "fs/meta/membership.h"

namespace ldpcfs {
namespace {

constexpr std::int64_t kFirstRetry = 5'000'000'000;
constexpr unsigned kMostRetryDoublings = 12;
// A member that has stayed for so long is not held to have been flapping.
constexpr std::int64_t kProbation = 600'000'000'000;
constexpr unsigned kFlappingReturns = 3;
// For the two superblock sites.
constexpr std::uint64_t kSiteZones = 2;
// A member's share of the headroom and of the reserves.
constexpr std::uint64_t kReserveZones = 4;

// A copy of a pool remembers where the original keeps the members that the copy lacks.
bool belongs_to_another_copy(Store& store, const Disk& disk) {
  const Members members = store.roster.active();
  return std::any_of(members.begin(), members.end(), [&](const MemberPtr& member) {
    const std::optional<Disk> own = peek_disk(store.host, member->path());
    return own && own->state().id == store.io.pool &&
           are_from_different_copies(store.host, *own, disk);
  });
}

void check_room_for(Store& store, const Members& all_leaving, const DevicePtr& device,
                    std::uint64_t cap) {
  if (all_leaving.empty()) {
    return;
  }
  const Member& leaving = *all_leaving.front();
  const std::uint64_t zone = store.roster.zone_bytes();
  std::uint64_t zones = kSiteZones + divide_up(store.area.blocks() * kBlockBytes, zone);
  std::uint64_t bytes = store.area.blocks() * kBlockBytes;
  for (const SegmentGroup& group : store.segments.groups()) {
    if (group.sample.usage.referenced > 0 && group.sample.layout->touches(leaving)) {
      zones += group.segments;
      bytes += group.column_bytes();
    }
  }
  zones += std::min(kReserveZones, minus(leaving.zones(), zones));
  Request check{device, Request::Op::kCheck};
  store.host.run({&check, 1});
  const DeviceInfo& info = device->info();
  const std::uint64_t size =
      std::min(cap != 0 && info.filesystem != 0 ? cap : UINT64_MAX, info.capacity);
  if (check.error == 0 && (size < zones * zone || check.available < bytes)) {
    throw Error(ENOSPC,
                fmt::format("{}: has room for {}, but {} holds {}; use a larger disk, or 'ldpcfs "
                            "add' this one and then 'ldpcfs remove' the other",
                            info.path, format_size(std::min(size, check.available)), leaving.path(),
                            format_size(zones * zone)));
  }
}

MemberPtr enrol_spare(Volume& volume, const Disk& disk, MemberId id, std::uint64_t cap,
                      const Members& leaving) {
  std::optional<SpareRecord> spare = spare_on(volume, disk);
  if (!spare) {
    throw Error(ENOENT, fmt::format("{}: is no longer a spare (left alone)", disk.path()));
  }
  cap = spare->cap != 0 ? spare->cap : cap;
  check_room_for(volume.store(), leaving, disk.device, cap);
  // Whichever of the two ids a crash leaves on the disk, the record has it.
  if (spare->id != disk.superblock.self) {
    forget_spare(volume, *spare);
    spare->id = disk.superblock.self;
  }
  spare->member = id;
  if (leaving.empty() || leaving.front()->id() != spare->replaces) {
    spare->replaces = {};
  }
  save_spare(volume, *spare);
  note_stand_in(volume, id);
  volume.commit();
  return add_member(volume, disk.device, id, cap, leaving);
}

// The disk at `path`, if it is that member.
std::optional<Disk> peek_member(Store& store, const Member& member, const std::string& path) {
  std::optional<Disk> seen = peek_disk(store.host, path);
  const bool is_it =
      seen && seen->state().id == store.io.pool && seen->superblock.self == member.id();
  return is_it ? seen : std::nullopt;
}

}  // namespace

MemberPtr member_at(Store& store, const std::string& path) {
  std::string identity;
  try {
    identity = store.host.open(path, Access::kPeek)->info().identity;
  } catch (const Error&) {
    return nullptr;
  }
  for (const MemberPtr& member : store.roster.listed(&Member::counts)) {
    if (const DevicePtr device = member->device(); device && device->info().identity == identity) {
      return member;
    }
  }
  return nullptr;
}

MemberPtr resolve_member(Store& store, const std::string& name) {
  std::string path = name;
  while (path.size() > 1 && path.ends_with('/')) {
    path.pop_back();
  }
  // A spare can have the path of the member that it stands in for, and then the old one is meant.
  MemberPtr named;
  for (const MemberPtr& member : store.roster.listed()) {
    if ((member->path() == path || to_string(member->id()) == name) &&
        (!named || named->present())) {
      named = member;
    }
  }
  named = named ? named : member_at(store, name);
  if (!named) {
    throw Error(ENOENT,
                fmt::format("{}: is not a member of this pool; 'ldpcfs status' lists them", name));
  }
  return named;
}

void vet_new_disks(Volume& volume, const std::vector<std::string>& paths, bool force) {
  Store& store = volume.store();
  std::vector<std::string> members;
  for (const MemberPtr& member : store.roster.listed(&Member::counts)) {
    members.push_back(member->path());
  }
  std::vector<std::string> others;
  std::set<MemberId> spares;
  for (const std::string& path : paths) {
    const std::optional<Disk> seen = peek_disk(store.host, path);
    if (seen && spare_on(volume, *seen)) {
      if (!spares.insert(seen->superblock.self).second) {
        throw Error(EINVAL, fmt::format("{}: is named twice", path));
      }
      continue;
    }
    // A crash leaves that of a disk that was being added.
    if (seen && is_recruit(store, *seen)) {
      const Disk disk = examine_disk(store.host, store.host.open(path, Access::kWrite));
      const MemberId id = disk.superblock.self;
      store.roster.wipe(disk.device, id, disk.state().find(id)->size);
    }
    others.push_back(path);
  }
  for (const std::string& warning : store.host.vet(others, members, force)) {
    log(Severity::kWarning, warning);
  }
}

MemberPtr enrol(Volume& volume, const std::string& path, MemberId id, std::uint64_t cap,
                const Members& leaving) {
  Store& store = volume.store();
  // A look at a blank disk takes some forty seeks.
  const bool has_spares = !load_spares(volume).empty();
  if (const std::optional<Disk> seen = has_spares ? peek_disk(store.host, path) : std::nullopt;
      seen && spare_on(volume, *seen)) {
    return enrol_spare(volume, examine_disk(store.host, store.host.open(path, Access::kWrite)), id,
                       cap, leaving);
  }
  const DevicePtr device = store.host.create(path);
  try {
    check_room_for(store, leaving, device, cap);
    return add_member(volume, device, id, cap, leaving);
  } catch (const Error&) {
    // A commit that failed may have listed the disk all the same.
    if (volume.failure().empty() && !store.roster.find(id)) {
      erase_device(store.host, device);
    }
    throw;
  }
}

std::string describe_lag(Volume& volume, const Member& member) {
  if (!volume.opened_writable() || !member.behind()) {
    return "was away; a mount or 'ldpcfs fsck -y' catches it up";
  }
  if (const DevicePtr device = member.device();
      device && device->info().filesystem == 0 && device->info().capacity < member.size()) {
    return fmt::format("is {} smaller than the disk that it was; enlarge it, or replace it",
                       format_size(member.size() - device->info().capacity));
  }
  return fmt::format(
      "has no room for the pool's {} of metadata. Its data still counts towards the parity; delete "
      "files and run 'ldpcfs fsck -y', or replace it with a larger disk",
      format_size(volume.store().area.blocks() * kBlockBytes));
}

MemberPtr attach_source(Volume& volume, const std::string& path) {
  Store& store = volume.store();
  const Disk seen = examine_disk(store.host, store.host.open(path, Access::kPeek));
  if (seen.state().id != store.io.pool) {
    throw Error(EINVAL, fmt::format("{}: belongs to another pool", path));
  }
  MemberPtr member = store.roster.find(seen.superblock.self);
  if (!member || member->present()) {
    log(Severity::kWarning,
        fmt::format("{}: {}", path,
                    member ? "is being read already" : "holds nothing that the pool lacks"));
    return nullptr;
  }
  const Disk disk = examine_disk(store.host, store.host.open(path, Access::kRead));
  const Volume::Pause pause(volume);
  store.writer.close();
  store.attach(member, Transition::kLend, disk);
  return member;
}

void attach_stand_ins(Volume& volume) {
  Store& store = volume.store();
  for (const MemberPtr& member : store.roster.listed(std::not_fn(&Member::present))) {
    const std::optional<Disk> seen = is_stand_in(volume, *member) && !is_offline(volume, *member)
                                         ? peek_member(store, *member, member->path())
                                         : std::nullopt;
    if (!seen || belongs_to_another_copy(store, *seen)) {
      continue;
    }
    try {
      const Access access = volume.opened_writable() ? Access::kWrite : Access::kRead;
      store.attach(member, Transition::kReturn,
                   examine_disk(store.host, store.host.open(seen->path(), access)));
    } catch (const Error& error) {
      log(Severity::kWarning, error.what());
    }
  }
}

Returns::Returns(Volume& volume, std::vector<std::string> named, FindAbsent find_absent)
    : volume_(volume), named_(std::move(named)), find_absent_(std::move(find_absent)) {
  const bool exactly_those = named_.size() > 1;
  for (const MemberPtr& member : volume.store().roster.listed()) {
    if (member->present()) {
      std::erase(named_, member->path());
    } else if (exactly_those && !is_stand_in(volume, *member)) {
      confined_to_named_.insert(member->id());
    }
  }
}

unsigned Returns::take_back(bool insist) {
  unsigned taken = 0;
  for (const MemberPtr& member : volume_.store().roster.listed()) {
    end_probation(*member);
    if (!member->present() && !is_offline(volume_, *member) && (insist || is_due(*member))) {
      taken += take_back(member) ? 1 : 0;
    }
  }
  for (const MemberPtr& member : volume_.store().roster.all()) {
    if (member->retired() && !member->present() && (insist || is_due(*member))) {
      taken += try_lending(member) ? 1 : 0;
    }
  }
  return taken;
}

bool Returns::take_back(const MemberPtr& member) {
  for (const std::string& path : places_of(*member)) {
    if (!member->present() && try_member(member, path)) {
      const MutexLock lock(mutex_);
      confined_to_named_.erase(member->id());
      return true;
    }
  }
  return false;
}

bool Returns::has_turned_up() {
  return std::ranges::any_of(volume_.store().roster.listed(), [&](const MemberPtr& member) {
    return !member->present() && is_due(*member) && !is_offline(volume_, *member) &&
           std::ranges::any_of(places_of(*member), [&](const std::string& path) {
             return peek_member(volume_.store(), *member, path).has_value();
           });
  });
}

void Returns::end_probation(const Member& member) {
  const MutexLock lock(mutex_);
  const auto tried = attempts_.find(member.id());
  if (tried != attempts_.end() && member.present() &&
      volume_.store().host.now() - tried->second.last > kProbation) {
    attempts_.erase(tried);
  }
}

bool Returns::is_flapping(const Member& member) const {
  const MutexLock lock(mutex_);
  const auto tried = attempts_.find(member.id());
  return tried != attempts_.end() && tried->second.count >= kFlappingReturns;
}

std::optional<Disk> Returns::attempt(const Member& member, const std::string& path) {
  std::optional<Disk> seen = peek_member(volume_.store(), member, path);
  if (seen) {
    const MutexLock lock(mutex_);
    Attempts& attempts = attempts_[member.id()];
    attempts = {attempts.count + 1, volume_.store().host.now()};
  }
  return seen;
}

bool Returns::try_lending(const MemberPtr& member) {
  try {
    return attempt(*member, member->path()) && attach_source(volume_, member->path());
  } catch (const Error& error) {
    log(Severity::kWarning, error.what());
    return false;
  }
}

std::vector<std::string> Returns::places_of(const Member& member) const {
  MutexLock lock(mutex_);
  const bool is_confined = confined_to_named_.contains(member.id());
  lock.unlock();
  std::vector<std::string> places = is_confined ? named_ : std::vector{member.path()};
  if (find_absent_ && !member.present()) {
    for (const std::string& path : find_absent_(volume_.store().roster.state(), member.id())) {
      if (std::ranges::count(places, path) == 0) {
        places.push_back(path);
      }
    }
  }
  return places;
}

bool Returns::is_due(const Member& member) const {
  const bool backs_off = volume_.takes_changes();
  const MutexLock lock(mutex_);
  const auto found = attempts_.find(member.id());
  if (found == attempts_.end()) {
    return true;
  }
  const unsigned doublings = backs_off ? std::min(found->second.count - 1, kMostRetryDoublings) : 0;
  const std::int64_t wait = kFirstRetry << doublings;
  return volume_.store().host.now() - found->second.last >= wait;
}

bool Returns::try_member(const MemberPtr& member, const std::string& path) {
  Store& store = volume_.store();
  const std::optional<Disk> seen = attempt(*member, path);
  if (!seen) {
    return false;
  }
  if (belongs_to_another_copy(store, *seen)) {
    log(Severity::kWarning,
        fmt::format("{}: belongs to another copy of this pool (left alone)", seen->path()));
    return false;
  }
  try {
    take_back_member(volume_, member,
                     examine_disk(store.host, store.host.open(path, Access::kWrite)));
  } catch (const Error& error) {
    volume_.check_running();
    log(Severity::kWarning, error.what());
  }
  log_return(volume_, *member);
  return member->present();
}

void log_return(Volume& volume, const Member& member) {
  if (member.active()) {
    log(Severity::kInfo, fmt::format("{}: is back in the pool", member.path()));
  } else if (member.behind()) {
    log(Severity::kWarning, fmt::format("{}: {}", member.path(), describe_lag(volume, member)));
  }
}

}  // namespace ldpcfs
