// The settings in which jobs keep their place. There are few, so they need no room of their own.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "fs/meta/change.h"

namespace ldpcfs {

inline std::uint64_t get_setting(Volume& volume, std::string_view name) {
  const auto lock = volume.lock();
  return volume.settings().get(name);
}

inline void put_setting(Volume& volume, std::string_view name, std::uint64_t value) {
  const Change change(volume, Purpose::kDeletion);
  volume.settings().set(name, value);
}

// Does nothing while the pool takes no changes.
inline void put_if_changed(Volume& volume, std::string_view name, std::uint64_t value) {
  if (volume.takes_changes() && get_setting(volume, name) != value) {
    put_setting(volume, name, value);
  }
}

inline std::string get_text_setting(Volume& volume, std::string_view name) {
  const auto lock = volume.lock();
  return volume.settings().text(name);
}

inline void put_text_setting(Volume& volume, std::string_view name, std::string_view text) {
  const Change change(volume, Purpose::kDeletion);
  volume.settings().set_text(name, text);
}

inline std::vector<std::string> setting_names(Volume& volume, std::string_view prefix) {
  const auto lock = volume.lock();
  return volume.settings().names(prefix);
}

inline void erase_settings(Volume& volume, std::string_view prefix) {
  for (const std::string& name : setting_names(volume, prefix)) {
    const Change change(volume, Purpose::kDeletion);
    volume.settings().erase(name);
  }
}

// The name of a setting that goes when the member does.
inline std::string member_setting(MemberId member, std::string_view what) {
  return "member/" + to_string(member) + "/" + std::string(what);
}

}  // namespace ldpcfs
