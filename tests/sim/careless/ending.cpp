// Once the faults stop, the status's next commands must lead to a healthy pool with all of its
// data, and deleting everything must return the capacity.
#include <sys/stat.h>

#include <algorithm>
#include <iterator>
#include <sstream>

#include "tests/sim/audit.h"
#include "tests/sim/careless/owner.h"
#include "tests/sim/failure.h"
#include "tests/sim/job_text.h"
#include "tools/report/advice.h"

namespace ldpcfs::sim {
namespace {

constexpr unsigned kMostAdvice = 16;
// Far more steps than any upkeep of so small a pool takes.
constexpr unsigned kUpkeepToTheEnd = 1000;
constexpr const char* kMountPoint = "/mnt";
constexpr DiskOptions kLargeDisk{.capacity = 64 * kMiB};

// What a new pool on such disks has, and what one zone on each of them holds.
std::pair<std::uint64_t, std::uint64_t> capacity_when_new(const PoolStatus& status) {
  SimulatedHost host(1);
  CreateOptions options{.code = status.code, .parity = status.parity};
  for (const MemberStatus& member : status.members) {
    options.disks.push_back(member.path);
    host.add_disk(member.path, {.capacity = member.size});
  }
  return {Pool::create(host, options).available, (status.members.size() - status.parity) * kMiB};
}

void remove_tree(Filesystem& files, InodeId directory) {
  std::vector<DirectoryEntry> entries;
  files.tree().list(directory, 2, UINT64_MAX, [&](const DirectoryEntry& entry) {
    entries.push_back(entry);
    return true;
  });
  for (const DirectoryEntry& entry : entries) {
    if (S_ISDIR(entry.type)) {
      remove_tree(files, entry.inode);
      files.tree().remove_directory(directory, entry.name);
    } else {
      files.tree().unlink(directory, entry.name);
    }
  }
}

}  // namespace

void CarelessOwner::obey(const std::string& command) {
  journal_.count("advice followed");
  journal_.note("  " + command);
  std::istringstream stream(command);
  const std::vector<std::string> words{std::istream_iterator<std::string>(stream), {}};
  const std::string& verb = words.at(1);
  const auto value_of = [&](const char* option) {
    const auto found = std::ranges::find(words, option);
    const std::string word = found == words.end() ? "" : *std::next(found);
    return word == "NEW_DISK" ? rig_.new_disk(kLargeDisk) : word;
  };
  using Kind = JobRequest::Kind;
  if (verb == "unmount") {
    drop_pool();
  } else if (verb == "online") {
    survive([&] { pool_->administer({AdminRequest::Kind::kOnline, value_of("--disk")}); });
  } else if (verb == "job") {
    survive([&] { pool_->administer({AdminRequest::Kind::kResumeJobs, value_of("--name")}); });
  } else if (verb == "replace") {
    run_job({.kind = Kind::kReplace, .member = value_of("--disk"), .disks = {value_of("--with")}},
            true);
  } else if (verb == "remove") {
    run_job({.kind = Kind::kRemove, .member = value_of("--disk")}, true);
  } else if (verb == "add") {
    run_job({.kind = Kind::kAdd, .disks = {value_of("--disk")}}, true);
  } else if (verb == "convert") {
    run_job({.kind = Kind::kConvert}, true);
  } else {
    require(verb == "fsck", "the status advises {}", command);
    run_job({.repair = words.at(2) == "-y"}, true);
  }
}

void CarelessOwner::follow_advice() {
  journal_.note("the faults stop");
  rig_.cancel_ambush();
  fates_.plug_all();
  // A disk that the last mount was not given is not looked for.
  const bool lacks_a_name = std::ranges::any_of(rig_.disks(), [&](const std::string& path) {
    return fates_.is_suspect(path) && std::ranges::count(pool_options_.disks, path) == 0;
  });
  if (pool_ && (dice_.percent(30) || lacks_a_name)) {
    survive([&] { remount(); });
    drop_pool();
  }
  for (unsigned round = 0;; ++round) {
    require(round < kMostAdvice, "the status's advice does not lead to a healthy pool");
    if (!pool_) {
      std::vector<std::string> disks = rig_.disks();
      std::erase_if(disks, [&](const std::string& path) { return fates_.is_dead(path); });
      disks.emplace_back("/disks/gone");
      const bool opened = open({.disks = disks}) ||
                          open({.disks = disks, .allow_minority = true, .allow_damage = true});
      require(opened, "the pool cannot be mounted with all of its disks");
    }
    survive([&] { run_upkeep(kUpkeepToTheEnd); });
    if (!pool_) {
      continue;
    }
    const PoolStatus status = pool_->status();
    const std::vector<tools::Advice> steps = tools::advise(status, kMountPoint);
    if (steps.empty()) {
      require(status.state == PoolStatus::State::kHealthy,
              "the pool is not healthy, and gives no advice");
      require(std::ranges::all_of(
                  status.jobs, [](auto& job) { return job.name == "scrub" || job.name == "fsck"; }),
              "a job is unfinished, and the pool gives no advice");
      break;
    }
    obey(steps.front().command);
  }
  sync();
  look();
  const JobReport checked = pool_->run({});
  require(checked.verdict == JobReport::Verdict::kClean, "fsck is not clean in the end: {}",
          describe(checked));
  history_.check_all(pool_->files());
  ballast_->check(pool_->files());
}

void CarelessOwner::check_capacity_returns() {
  const PoolStatus status = pool_->status();
  rig_.promise_parity(status.parity);
  for (const std::string& path : rig_.disks()) {
    if (fates_.is_dead(path)) {
      rig_.host().unplug(path);
    }
  }
  audit_lost_disks(rig_, history_.states(), false, dice_);

  journal_.note("everything is deleted");
  pool_->close();
  drop_pool();
  pool_ =
      std::make_unique<Pool>(rig_.host(), OpenOptions{.disks = rig_.members(), .threads = false});
  remove_tree(pool_->files(), kRootInode);
  sync();
  run_upkeep(kUpkeepToTheEnd);
  const auto [when_new, layer] = capacity_when_new(status);
  const std::uint64_t available = pool_->files().space().available;
  Volume& volume = pool_->files().tables().volume;
  // The metadata area is not shrunk for less than a quarter.
  require(available + 3 * layer >= when_new,
          "the emptied pool has {} bytes, and a new one {}; the metadata area has {} blocks for {} "
          "pages",
          available, when_new, volume.store().area.blocks(),
          volume.database().pages() - volume.database().free_pages());
  rig_.check_conduct();
}

}  // namespace ldpcfs::sim
