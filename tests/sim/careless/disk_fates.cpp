#include "tests/sim/careless/disk_fates.h"

#include <algorithm>
#include <utility>

namespace ldpcfs::sim {

DiskFates::DiskFates(Rig& rig, std::uint64_t seed, Journal& journal)
    : rig_(rig), dice_(seed), journal_(journal) {}

std::vector<std::string> DiskFates::targets() const {
  std::vector<std::string> paths = rig_.members();
  // A new disk is the likeliest to fail.
  for (unsigned share = 0; share < 3; ++share) {
    paths.insert(paths.end(), handed_over_.begin(), handed_over_.end());
  }
  std::erase_if(paths, [&](const std::string& path) { return is_dead(path); });
  return paths;
}

void DiskFates::note_harm(const std::string& path, const char* kind) {
  journal_.count(kind);
  journal_.note("  " + path);
  suspects_.insert(path);
  news_.just_harmed.insert(path);
  ++blows_;
}

void DiskFates::unplug_one() {
  const std::string path = dice_.pick(targets());
  if (away_.insert(path).second) {
    note_harm(path, "unplugged disk");
    rig_.host().unplug(path);
  }
}

void DiskFates::kill_one() {
  const std::string path = dice_.pick(targets());
  if (suspects_.size() + (is_suspect(path) ? 0 : 1) <= rig_.parity()) {
    note_harm(path, "dead disk");
    away_.erase(path);
    news_.dead.insert(path);
    rig_.host().unplug(path);
  }
}

void DiskFates::plug_one() {
  if (!away_.empty()) {
    const std::string path = dice_.pick(std::vector(away_.begin(), away_.end()));
    journal_.note("plugged in: " + path);
    away_.erase(path);
    rig_.host().plug(path);
  }
}

void DiskFates::plug_all() {
  while (!away_.empty()) {
    plug_one();
  }
}

void DiskFates::reformat_one() {
  const std::string path = dice_.pick(rig_.disks());
  const bool listed = std::ranges::count(rig_.members(), path) > 0;
  // One that the pool let go while it was away may still be needed as a source.
  const bool done_with = is_dead(path) || (!listed && suspects_.empty());
  if (done_with && !is_away(path) && reformatted_.insert(path).second) {
    journal_.count("reformatted disk");
    journal_.note("  " + path);
    news_.dead.insert(path);
    rig_.host().plug(path);
    rig_.give_away(path);
  }
}

void DiskFates::hand_over(std::vector<std::string> paths) {
  handed_over_ = std::move(paths);
}

void DiskFates::leave_out_all_but(const std::vector<std::string>& named) {
  for (const std::string& path : rig_.members()) {
    if (std::ranges::count(named, path) == 0) {
      suspects_.insert(path);
    }
  }
}

void DiskFates::note_offline(const std::string& path) {
  note_harm(path, "offline disk");
}

void DiskFates::acquit() {
  suspects_.clear();
}

bool DiskFates::is_dead(const std::string& path) const {
  return news_.dead.contains(path);
}

bool DiskFates::is_away(const std::string& path) const {
  return away_.contains(path);
}

bool DiskFates::is_suspect(const std::string& path) const {
  return suspects_.contains(path);
}

std::size_t DiskFates::suspects() const {
  return suspects_.size();
}

std::uint64_t DiskFates::blows() const {
  return blows_;
}

ProtectionWatch::Disks DiskFates::take_news() {
  return {news_.dead, std::exchange(news_.just_harmed, {})};
}

}  // namespace ldpcfs::sim
