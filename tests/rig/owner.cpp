#include "tests/rig/owner.h"

#include <fmt/core.h>

#include <algorithm>
#include <sstream>

#include "fs/base/bytes.h"

namespace ldpcfs::disk_rig {
namespace {

constexpr unsigned kMostRepairCommands = 12;
constexpr std::chrono::milliseconds kStatusPause(400);

// Empty if it is no member.
std::string state_of_member(const test::Report& status, DiskNumber disk) {
  for (const test::Report& member : status["members"].items()) {
    if (member["path"].text() == Enclosure::path(disk)) {
      return member["state"].text();
    }
  }
  return "";
}

void require_of_status(bool condition, const std::string& complaint, const test::Report& status) {
  if (!condition) {
    throw std::runtime_error(fmt::format("{}: {}", complaint, status.dump()));
  }
}

}  // namespace

Owner::Owner(const Journal& journal, Enclosure& enclosure, TimedPool& pool, std::uint64_t seed,
             std::uint64_t disk_bytes)
    : journal_(journal), enclosure_(enclosure), pool_(pool), dice_(seed), disk_bytes_(disk_bytes) {}

DiskNumber Owner::new_disk() {
  const std::uint64_t bytes = disk_bytes_ + dice_.pick<std::uint64_t>({0, 0, 5, 24}) * kMiB;
  const auto sector_bytes = dice_.pick<unsigned>({512, 4096});
  const DiskNumber disk = enclosure_.add(bytes, sector_bytes);
  journal_.note(
      fmt::format("disk{} has {} MiB in sectors of {}", disk, bytes / kMiB, sector_bytes));
  journal_.count(fmt::format("disks with sectors of {}", sector_bytes));
  disks_.insert(disk);
  return disk;
}

std::uint64_t Owner::least_disk_bytes() const {
  return disk_bytes_;
}

const DiskSet& Owner::disks() const {
  return disks_;
}

void Owner::check_status(const DiskSet& gone, const DiskSet& harmed) {
  const test::Report status = pool_.status();
  const std::string state = status["state"].text();
  require_of_status(state != "damaged" && status["failure"].is_null(), "the pool is damaged",
                    status);
  for (const DiskNumber disk : disks_) {
    const std::string member = state_of_member(status, disk);
    if (gone.contains(disk) && !member.empty()) {
      require_of_status(state != "healthy" && member != "online",
                        fmt::format("the status hides that disk{} is gone", disk), status);
      journal_.count("statuses with a disk out");
    } else if (!harmed.contains(disk)) {
      require_of_status(member != "missing" && member != "failing",
                        fmt::format("disk{} is sound, but {}", disk, member), status);
    }
  }
}

void Owner::await_return(const DiskSet& returned) {
  const auto all_are_back = [&] {
    const test::Report status = pool_.status();
    return std::ranges::none_of(
        returned, [&](DiskNumber disk) { return state_of_member(status, disk) == "missing"; });
  };
  if (!returned.empty()) {
    await(all_are_back, "a disk that is sound again is not taken back", kStatusPause);
  }
}

void Owner::follow_advice() {
  for (unsigned commands = 0;; ++commands) {
    const test::Report status = status_between_jobs();
    const test::Words advice = status["next_commands"].texts();
    if (advice.empty()) {
      require_of_status(status["state"].text() == "healthy" &&
                            status["tolerance"].number() >= status["parity"].number(),
                        "the pool is not healthy, and there is no advice", status);
      return;
    }
    require_of_status(commands < kMostRepairCommands, "the advice leads nowhere", status);
    run_advice(advice.front());
  }
}

void Owner::replace(const DiskSet& old_disks) {
  // At first, one may wait for another that is out.
  for (const std::vector<int>& statuses : {std::vector{0, 1}, std::vector{0}}) {
    for (const DiskNumber disk : old_disks) {
      if (!state_of_member(status_between_jobs(), disk).empty()) {
        pool_.run_job({"replace", TimedPool::mount_point(), "--disk", Enclosure::path(disk),
                       "--with", Enclosure::path(new_disk())},
                      statuses);
      }
    }
    follow_advice();
  }
}

test::Report Owner::remove_strays() {
  test::Report status = pool_.status();
  for (const DiskNumber disk : DiskSet(disks_)) {
    if (state_of_member(status, disk).empty()) {
      enclosure_.unplug(disk);
      enclosure_.disks().set_medium(disk, {});
      disks_.erase(disk);
    }
  }
  return status;
}

test::Report Owner::status_between_jobs() {
  test::Report status("null");
  await(
      [&] {
        status = pool_.status();
        return std::ranges::none_of(status["jobs"].items(),
                                    [](const test::Report& job) { return job["running"].flag(); });
      },
      "the pool's own job does not end", kStatusPause);
  return status;
}

void Owner::run_advice(const std::string& line) {
  std::istringstream words(line);
  test::Words arguments;
  std::string word;
  for (words >> word; words >> word;) {
    arguments.push_back(word == "NEW_DISK" ? Enclosure::path(new_disk()) : word);
  }
  journal_.count("commands that the status advised");
  // One command need not mend everything, and the pool may have got there first.
  pool_.run_job(arguments, {0, 1, 4});
}

}  // namespace ldpcfs::disk_rig
