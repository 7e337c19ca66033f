#include "fs/maintenance/spares.h"

#include <fmt/core.h>

#include <algorithm>
#include <tuple>
#include <utility>

#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/base/text.h"
#include "fs/maintenance/clock.h"
#include "fs/maintenance/creation.h"
#include "fs/maintenance/draining.h"
#include "fs/maintenance/job_wishes.h"
#include "fs/maintenance/offline.h"
#include "fs/members/discovery.h"
#include "fs/meta/lost_pages.h"

namespace ldpcfs {
namespace {

constexpr std::size_t kMostSpares = 16;
constexpr std::chrono::seconds kSpareRetry{60};
// Files may have been deleted meanwhile.
constexpr std::chrono::hours kUnchangedNeedRetry{1};

bool is_sick(const Member& member) {
  return !member.counts() || member.failing();
}

// A repair takes a member that is being replaced for one that the owner has given up.
bool may_have_lost_pages(Volume& volume, const Member& member) {
  if (!member.present() && volume.lost_pages() == 0) {
    search_lost_pages(volume);
  }
  return !member.present() && volume.lost_pages() > 0;
}

std::uint64_t size_on(const Disk& disk) {
  return disk.state().find(disk.superblock.self)->size;
}

}  // namespace

Spares::Spares(JobExecutor& executor)
    : executor_(executor), volume_(executor.volume), store_(executor.tables.store) {
  for (const MemberPtr& member : store_.roster.listed(is_sick)) {
    deadlines_[member->id()] = time_now(volume_) + kGraceAtMount;
  }
}

void Spares::tell(const std::string& text) {
  log(Severity::kWarning, text);
  executor_.history.record(Event::Kind::kJob, text);
}

void Spares::mark(const SpareRecord& spare) {
  const DevicePtr device = store_.host.create(spare.path);
  try {
    const std::uint64_t size = store_.roster.mark(device, spare.id, spare.cap)->size();
    const MutexLock lock(mutex_);
    sizes_[spare.id] = size;
    next_try_ = {};
    told_of_.clear();
  } catch (const Error&) {
    erase_device(store_.host, device);
    throw;
  }
}

std::string Spares::add(const std::string& path, std::uint64_t cap, bool force) {
  check_member_cap(cap);
  std::vector<SpareRecord> spares = load_spares(volume_);
  if (const std::optional<Disk> disk = peek_disk(store_.host, path);
      disk && spare_on(volume_, *disk)) {
    throw Error(EEXIST, fmt::format("{}: is a spare of this pool already", path));
  }
  // A disk in the place of a spare that is missing takes over its record.
  const auto former = std::ranges::find_if(spares, [&](const SpareRecord& spare) {
    return spare.path == path && !store_.roster.find(spare.member);
  });
  if (spares.size() >= kMostSpares && former == spares.end()) {
    throw Error(EMLINK, fmt::format("a pool has at most {} spares", kMostSpares));
  }
  if (path.size() > kMaxRememberedPathBytes) {
    throw Error(ENAMETOOLONG,
                fmt::format("the path of a spare has at most {} bytes", kMaxRememberedPathBytes));
  }
  vet_new_disks(volume_, {path}, force);
  const SpareRecord spare{MemberId{store_.host.random()}, path, cap};
  mark(spare);
  if (former != spares.end()) {
    forget_spare(volume_, *former);
  }
  save_spare(volume_, spare);
  return path;
}

std::string Spares::remove(const std::string& path) {
  const std::optional<Disk> named = peek_disk(store_.host, path);
  std::optional<SpareRecord> spare = named ? spare_on(volume_, *named) : std::nullopt;
  const bool is_there = spare.has_value();
  for (const SpareRecord& other : load_spares(volume_)) {
    const bool is_it = other.path == path || (named && named->superblock.self == other.member);
    spare = !spare && is_it ? other : spare;
  }
  if (!spare) {
    throw Error(ENOENT,
                fmt::format("{}: is not a spare of this pool; 'ldpcfs status' lists them", path));
  }
  if (store_.roster.find(spare->member)) {
    throw Error(EBUSY, fmt::format("{}: is in use as a member; 'ldpcfs replace' and 'ldpcfs "
                                   "remove' take a member out",
                                   path));
  }
  if (is_there) {
    const Disk disk = examine_disk(store_.host, store_.host.open(path, Access::kWrite));
    if (spare_on(volume_, disk)) {
      store_.roster.wipe(disk.device, disk.superblock.self, size_on(disk));
    }
  }
  forget_spare(volume_, *spare);
  return spare->path;
}

std::optional<Disk> Spares::find(const SpareRecord& spare) {
  const auto look_at = [&](const std::string& path) {
    std::optional<Disk> disk = peek_disk(store_.host, path);
    const std::optional<SpareRecord> found = disk ? spare_on(volume_, *disk) : std::nullopt;
    return found && found->id == spare.id ? disk : std::nullopt;
  };
  std::optional<Disk> disk = look_at(spare.path);
  // Names such as /dev/sdg change from boot to boot.
  if (!disk && spare.path.starts_with("/dev/")) {
    for (const std::string& path : store_.host.neighbours(spare.path)) {
      disk = disk ? disk : look_at(path);
    }
  }
  const MutexLock lock(mutex_);
  sizes_[spare.id] = disk ? size_on(*disk) : 0;
  return disk;
}

void Spares::check_again() {
  const MutexLock lock(mutex_);
  sizes_.clear();
}

std::vector<SpareStatus> Spares::status() {
  const auto known_size = [&](const SpareRecord& spare) -> std::optional<std::uint64_t> {
    const MutexLock lock(mutex_);
    const auto found = sizes_.find(spare.id);
    return found == sizes_.end() ? std::nullopt : std::optional(found->second);
  };
  std::vector<SpareStatus> spares;
  for (const SpareRecord& spare : load_spares(volume_)) {
    SpareStatus status{spare.path};
    if (const MemberPtr member = store_.roster.find(spare.member)) {
      const MemberPtr old = store_.roster.find(spare.replaces);
      if (!old || !old->listed()) {
        continue;
      }
      status = {member->path(), SpareStatus::State::kInUse, member->size(), old->path()};
    } else {
      if (!known_size(spare)) {
        find(spare);
      }
      status.size = known_size(spare).value_or(0);
      status.state = status.size == 0 ? SpareStatus::State::kMissing : status.state;
    }
    spares.push_back(std::move(status));
  }
  return spares;
}

Members Spares::overdue_members() {
  // One that returns and gets no further than `behind` does not start its grace anew.
  Members sick = store_.roster.listed(
      [](const Member& member) { return !member.active() || member.failing(); });
  std::erase_if(sick, [&](const MemberPtr& member) { return is_offline(volume_, *member); });
  const std::chrono::nanoseconds now = time_now(volume_);
  const MutexLock lock(mutex_);
  const auto known = std::exchange(deadlines_, {});
  Members overdue;
  for (const MemberPtr& member : sick) {
    const auto found = known.find(member->id());
    // The clock may have been set back.
    const std::chrono::nanoseconds deadline =
        found == known.end() ? now + kGrace : std::min(found->second, now + kGraceAtMount);
    deadlines_[member->id()] = deadline;
    if (deadline <= now && is_sick(*member)) {
      overdue.push_back(member);
    }
  }
  std::erase_if(told_of_,
                [&](MemberId id) { return std::ranges::count(sick, id, &Member::id) == 0; });
  return overdue;
}

void Spares::note_service(const SpareRecord& spare, const Member& member) {
  const MutexLock lock(mutex_);
  if (member.active()) {
    served_at_[spare.id] = member.path();
  } else {
    // Another disk may come to be at that path.
    served_at_.erase(spare.id);
  }
}

// It cannot be let go, and so be free again, while that member leaves data short of parity.
MemberPtr Spares::next_to_serve(const Member& spare, const Members& overdue) const {
  if (overdue.empty() || !spare.active() || spare.failing() || store_.has_column_on(spare) ||
      store_.segments.is_beyond_parity() || volume_.lost_pages() > 0) {
    return nullptr;
  }
  const auto found = std::ranges::find_if(overdue, [&](const MemberPtr& member) {
    return !member->draining() && store_.allocator.taken_zones(member) <= spare.zones();
  });
  return found == overdue.end() ? nullptr : *found;
}

Spares::Duty Spares::duty_of(const SpareRecord& spare, const Members& overdue) {
  const MemberPtr member = store_.roster.find(spare.member);
  const MemberPtr old = store_.roster.find(spare.replaces);
  if (!member) {
    const MutexLock lock(mutex_);
    return served_at_.contains(spare.id) ? Duty::kFree : Duty::kNone;
  }
  if (!old || !old->listed()) {
    return Duty::kForget;
  }
  note_service(spare, *member);
  if (member->draining()) {
    const bool fails_again = member->active() && std::ranges::count(overdue, old) > 0 &&
                             successor_of(volume_, *member) == old;
    if (fails_again) {
      return Duty::kTakeOverAgain;
    }
    const bool is_given_back = !old->draining() && successor_of(volume_, *member) != nullptr;
    return is_given_back && next_to_serve(*member, overdue) ? Duty::kMoveOn : Duty::kNone;
  }
  const bool is_sound = old->active() && !old->failing() && !executor_.returns.is_flapping(*old);
  if (is_sound && (!old->draining() || successor_of(volume_, *old) == member)) {
    return Duty::kGiveBack;
  }
  return !old->draining() && std::ranges::count(overdue, old) > 0 ? Duty::kTakeOverAgain
                                                                  : Duty::kNone;
}

bool Spares::is_time_to_try() {
  const std::chrono::nanoseconds now = time_now(volume_);
  const MutexLock lock(mutex_);
  return now >= next_try_ || next_try_ > now + kSpareRetry;
}

std::string Spares::describe_need(const Members& overdue) {
  std::string need =
      fmt::format("{} {}", store_.segments.is_beyond_parity(), volume_.lost_pages() > 0);
  for (const MemberPtr& member : overdue) {
    need += " " + to_string(member->id());
  }
  for (const SpareRecord& spare : load_spares(volume_)) {
    if (!store_.roster.find(spare.member) && find(spare)) {
      need += " " + to_string(spare.id);
    }
  }
  return need;
}

void Spares::note_unmet_need() {
  std::string need = describe_need(overdue_members());
  const std::chrono::nanoseconds now = time_now(volume_);
  const MutexLock lock(mutex_);
  unmet_need_ = std::move(need);
  unmet_at_ = now;
}

bool Spares::is_futile(const Members& overdue) {
  const std::chrono::nanoseconds now = time_now(volume_);
  MutexLock lock(mutex_);
  const bool is_recent = now >= unmet_at_ && now < unmet_at_ + kUnchangedNeedRetry;
  const std::string unmet = is_recent ? unmet_need_ : "";
  lock.unlock();
  const bool futile = !unmet.empty() && describe_need(overdue) == unmet;
  const MutexLock again(mutex_);
  if (futile) {
    next_try_ = now + kSpareRetry;
  } else {
    unmet_need_.clear();
  }
  return futile;
}

bool Spares::has_work() {
  const Members overdue = overdue_members();
  const std::vector<SpareRecord> spares = load_spares(volume_);
  if (spares.empty() || !volume_.takes_changes() || !is_time_to_try()) {
    return false;
  }
  const auto has_duty = [&](const SpareRecord& spare) {
    return duty_of(spare, overdue) != Duty::kNone;
  };
  const auto is_free = [&](const SpareRecord& spare) {
    return !store_.roster.find(spare.member);
  };
  return std::ranges::any_of(spares, has_duty) ||
         (std::ranges::any_of(overdue, std::not_fn(&Member::draining)) &&
          std::ranges::any_of(spares, is_free) && !is_futile(overdue));
}

bool Spares::act() {
  bool started = false;
  Progress progress = executor_.start("replace", 0, [](const JobStatus&) { return true; });
  const auto steps = [&](const JobContext& job) {
    for (const SpareRecord& spare : load_spares(volume_)) {
      started = do_duty(spare, duty_of(spare, overdue_members()), job) || started;
    }
    Members overdue = overdue_members();
    // A member that is failing still gives some protection.
    std::stable_partition(overdue.begin(), overdue.end(), std::not_fn(&Member::counts));
    for (const MemberPtr& member : overdue) {
      started = (!member->draining() && stand_in_for(member, job)) || started;
    }
  };
  try {
    executor_.execute(progress, steps);
  } catch (const Error& error) {
    log(Severity::kError, fmt::format("spare: {}", error.what()));
    const std::chrono::nanoseconds now = time_now(volume_);
    const MutexLock lock(mutex_);
    next_try_ = now + kSpareRetry;
  }
  if (started) {
    executor_.queue.set_wish("replace", Wish::kGoOn);
    save_wishes(volume_, executor_.queue);
  }
  return started;
}

bool Spares::do_duty(SpareRecord spare, Duty duty, const JobContext& job) {
  const MemberPtr member = store_.roster.find(spare.member);
  const MemberPtr old = store_.roster.find(spare.replaces);
  switch (duty) {
    case Duty::kNone:
      break;
    case Duty::kForget:
      forget_spare(volume_, spare);
      break;
    case Duty::kFree:
      free(std::move(spare));
      break;
    case Duty::kGiveBack:
      turn_replace_round(job, member, old);
      tell(fmt::format("{} is sound again, and takes its place back from the spare {}",
                       shell_word(old->path()), shell_word(member->path())));
      return true;
    case Duty::kMoveOn:
      if (const MemberPtr next = next_to_serve(*member, overdue_members())) {
        spare.replaces = next->id();
        save_spare(volume_, spare);
        turn_replace_round(job, next, member);
        tell(fmt::format("{} is rebuilt on the spare {}", shell_word(next->path()),
                         shell_word(member->path())));
        return true;
      }
      break;
    case Duty::kTakeOverAgain:
      turn_replace_round(job, old, member);
      tell(fmt::format("{} has failed again, and is rebuilt on the spare {}",
                       shell_word(old->path()), shell_word(member->path())));
      return true;
  }
  return false;
}

// The pool has wiped the disk as it let it go, a moment ago.
void Spares::free(SpareRecord spare) {
  {
    const MutexLock lock(mutex_);
    const auto served = served_at_.extract(spare.id);
    if (!served) {
      return;
    }
    spare.path = served.mapped();
    sizes_[spare.id] = 0;
  }
  const bool was_given_back = store_.roster.find(spare.replaces) != nullptr;
  if (!was_given_back) {
    forget_spare(volume_, spare);
    return;
  }
  spare.member = spare.replaces = {};
  save_spare(volume_, spare);
  vet_new_disks(volume_, {spare.path}, false);
  mark(spare);
  tell(fmt::format("the spare {} is free again", shell_word(spare.path)));
}

bool Spares::stand_in_for(const MemberPtr& member, const JobContext& job) {
  std::vector<std::pair<SpareRecord, Disk>> choices;
  std::string complaint = "no spare can be found";
  bool has_free_spare = false;
  const bool is_beyond_parity = store_.segments.is_beyond_parity();
  for (const SpareRecord& spare : load_spares(volume_)) {
    const bool is_free = !store_.roster.find(spare.member);
    has_free_spare = has_free_spare || is_free;
    if (const std::optional<Disk> disk =
            is_free && !is_beyond_parity ? find(spare) : std::nullopt) {
      choices.emplace_back(spare, *disk);
    }
  }
  if (is_beyond_parity) {
    complaint = "more members are missing than the parity covers";
  }
  if (!choices.empty() && may_have_lost_pages(volume_, *member)) {
    complaint = "it may have pages of metadata that are bad on all the others";
    choices.clear();
  }
  // The smallest that is large enough, or else the largest.
  std::ranges::sort(choices, {}, [&](const std::pair<SpareRecord, Disk>& choice) {
    const std::uint64_t size = size_on(choice.second);
    return std::tuple(minus(member->size(), size), size, choice.first.path);
  });
  for (auto& [spare, disk] : choices) {
    spare.path = disk.path();
    disk = {};
    try {
      spare.replaces = member->id();
      save_spare(volume_, spare);
      begin_replacing(job, member, spare.path, spare.cap);
      tell(fmt::format("{} is rebuilt on the spare {}", shell_word(member->path()),
                       shell_word(spare.path)));
      return true;
    } catch (const Error& error) {
      volume_.check_writable();
      complaint = error.what();
      release_spare(volume_, spare.id);
      find(spare);
    }
  }
  if (has_free_spare) {
    note_unmet_need();
  }
  complaint = fmt::format("{} gets no spare: {}", shell_word(member->path()), complaint);
  const std::chrono::nanoseconds now = time_now(volume_);
  MutexLock lock(mutex_);
  next_try_ = has_free_spare ? now + kSpareRetry : next_try_;
  const bool is_news = has_free_spare && told_of_.insert(member->id()).second;
  lock.unlock();
  if (is_news) {
    tell(complaint);
  }
  return false;
}

}  // namespace ldpcfs
