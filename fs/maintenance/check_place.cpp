#include "fs/maintenance/check_place.h"

#include <array>
#include <chrono>

#include "fs/maintenance/clock.h"
#include "fs/maintenance/job_settings.h"

namespace ldpcfs {
namespace {

struct PlaceSettings {
  std::string_view next;
  std::string_view found;
  std::string_view corrected;
};

constexpr PlaceSettings kScrubPlace = {"scrub_next_segment", "scrub_found_so_far",
                                       "scrub_corrected_so_far"};
constexpr PlaceSettings kFsckPlace = {"fsck_next_segment", "fsck_found_so_far",
                                      "fsck_corrected_so_far"};
constexpr std::string_view kFsckTermsSetting = "fsck_terms";
constexpr std::string_view kFsckSavedSetting = "fsck_saved";
constexpr std::chrono::seconds kFsckPlaceLife = std::chrono::days(7);

const PlaceSettings& settings_of(Check check) {
  return check == Check::kScrub ? kScrubPlace : kFsckPlace;
}

// Ids are random, so their sum stands for the set.
std::uint64_t terms_of_fsck(const Store& store, Check check) {
  std::uint64_t terms = raw(check);
  for (const MemberPtr& member : store.roster.listed(&Member::counts)) {
    terms += raw(member->id());
  }
  return terms;
}

}  // namespace

std::optional<CheckPlace> load_place(Volume& volume, Check check) {
  const PlaceSettings& names = settings_of(check);
  const std::uint64_t terms = terms_of_fsck(volume.store(), check);
  const auto lock = volume.lock();
  const Settings& settings = volume.settings();
  const CheckPlace place{SegmentId{settings.get(names.next)}, settings.get(names.found),
                         settings.get(names.corrected)};
  const std::uint64_t age = minus(seconds_now(volume), settings.get(kFsckSavedSetting));
  const bool holds =
      check == Check::kScrub || (settings.get(kFsckTermsSetting) == terms &&
                                 age <= static_cast<std::uint64_t>(kFsckPlaceLife.count()));
  return place.next != SegmentId{} && holds ? std::optional(place) : std::nullopt;
}

void save_place(Volume& volume, Check check, const CheckPlace& place) {
  if (!volume.takes_changes()) {
    return;
  }
  const PlaceSettings& names = settings_of(check);
  const std::uint64_t terms = terms_of_fsck(volume.store(), check);
  const Change change(volume, Purpose::kDeletion);
  Settings& settings = volume.settings();
  settings.set(names.next, raw(place.next));
  settings.set(names.found, place.found);
  settings.set(names.corrected, place.corrected);
  if (check != Check::kScrub) {
    const bool kept = place.next != SegmentId{};
    settings.set(kFsckTermsSetting, kept ? terms : 0);
    settings.set(kFsckSavedSetting, kept ? seconds_now(volume) : 0);
  }
}

void forget_place(Volume& volume, Check check) {
  if (get_setting(volume, settings_of(check).next) != 0) {
    save_place(volume, check, {});
  }
}

std::optional<Check> unfinished_fsck(Volume& volume) {
  for (const Check check : {Check::kFsck, Check::kRepair}) {
    if (load_place(volume, check)) {
      return check;
    }
  }
  return std::nullopt;
}

}  // namespace ldpcfs
