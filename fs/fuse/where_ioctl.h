// The ioctl behind `ldpcfs where`. It takes an open file, so the kernel decides who may ask.
#pragma once

#include <sys/ioctl.h>

#include <array>
#include <cstdint>

namespace ldpcfs {

struct WhereMessage {
  // The caller sets this one: so many members are left out of `paths`, which may not hold all.
  std::uint32_t skipped = 0;
  std::uint32_t members = 0;
  std::uint64_t extents = 0;
  // Each ends with a zero byte, and an empty one follows the last.
  std::array<char, 8176> paths{};
};

inline constexpr unsigned kWhereIoctl = _IOWR('L', 0xd0, WhereMessage);

}  // namespace ldpcfs
