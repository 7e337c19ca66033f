// What the Volume knows of damage to its metadata, and how it takes in a repair.
#include <utility>

#include "fs/base/error.h"
#include "fs/meta/database_file.h"
#include "fs/meta/volume.h"

namespace ldpcfs {
namespace {

constexpr std::string_view kLostPagesSetting = "lost_pages";
constexpr std::string_view kFlawsSetting = "flaws";

}  // namespace

Volume::Lenders::Lenders(Roster& roster, const Assembly& assembly,
                         const std::vector<Disk>& sources) {
  for (const std::vector<Disk>* disks : {&assembly.behind, &sources}) {
    for (const Disk& disk : *disks) {
      if (const MemberPtr member = roster.find(disk.superblock.self);
          member && !member->present()) {
        roster.attach(member, Transition::kLend, disk);
        members_.push_back(member);
      }
    }
  }
}

void Volume::Lenders::dismiss() {
  for (const MemberPtr& member : std::exchange(members_, {})) {
    member->take_out("");
    // Nothing has claimed them.
    member->set_metadata_zones({});
  }
}

std::uint64_t Volume::lost_pages() const {
  return pages_.lost_count();
}

bool Volume::had_lost_pages() const {
  return unsearched_lost_pages_ != 0;
}

void Volume::note_pages_searched() {
  unsearched_lost_pages_ = 0;
}

std::uint64_t Volume::lost_pages_to_save() const {
  return std::max(lost_pages(), unsearched_lost_pages_.load());
}

Volume::Flaws Volume::flaws() const {
  return flaws_;
}

void Volume::set_flaws(Flaws flaws) {
  flaws_ = flaws;
}

void Volume::check_pages_whole() const {
  if (lost_pages() > 0) {
    throw Error(EROFS,
                "files cannot change while part of the metadata is lost; run 'ldpcfs fsck -y'");
  }
}

void Volume::load_damage() {
  unsearched_lost_pages_ = saved_lost_pages_ = settings_.get(kLostPagesSetting);
  const std::uint64_t stored = settings_.get(kFlawsSetting);
  flaws_ = saved_flaws_ =
      static_cast<Flaws>(std::min(stored, std::uint64_t{raw(Flaws::kWentBack)}));
}

bool Volume::has_unsaved_damage() const {
  return saved_lost_pages_ != lost_pages_to_save() || saved_flaws_ != flaws_;
}

void Volume::save_damage() {
  saved_lost_pages_ = lost_pages_to_save();
  saved_flaws_ = flaws();
  settings_.set(kLostPagesSetting, saved_lost_pages_);
  settings_.set(kFlawsSetting, raw(saved_flaws_.load()));
}

void Volume::forget_lost_free_pages() {
  if (takes_changes()) {
    save_rows();
  }
  for (const PageNumber leaf : read_free_list(pages_).leaves) {
    changes_ += pages_.discard_if_lost(leaf - 1) && writable_ ? 1 : 0;
  }
}

void Volume::accept_repair(Flaws flaws) {
  flaws_ = std::max(flaws_.load(), flaws);
  changes_ += writable_ ? 1 : 0;
  forget_lost_free_pages();
}

void Volume::replace_pages(const std::function<void()>& repair) {
  const std::lock_guard commits(commit_mutex_);
  if (writable_) {
    run_commit(false, false);
  }
  std::unique_lock lock(mutex_);
  if (writable_) {
    save_rows();
  }
  database_.stand_aside([&] {
    pages_.attempt([&] {
      repair();
      const std::uint64_t needed = pages_.area_needed(room_.bare_margin() + lost_pages(), 1);
      if (writable_ && !store_.area.grow(needed, {Purpose::kDeletion, true})) {
        throw Error(ENOSPC,
                    "the members have no room for the repaired metadata; add a disk, then "
                    "run 'ldpcfs fsck -y' again");
      }
    });
  });
  if (writable_) {
    settings_.save_all();
    catalog_.save_missing();
  }
  accept_repair(Flaws::kPagesRepaired);
  lock.unlock();
  if (writable_) {
    run_commit(false, false);
  }
}

}  // namespace ldpcfs
