// The settings in which jobs keep their place. There are few, so they need no room of their own.
#pragma once

#include <cstdint>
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

}  // namespace ldpcfs
