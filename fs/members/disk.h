// Finding the superblocks on one device.
//
// A member has two sites far apart, each with two slots. A round writes the same slot at both
// sites, and rounds alternate slots, so neither a torn write nor a bad sector takes the last root.
// The far site moves with the member's size, and a crash may leave superblocks at its former place.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "fs/base/byte_range.h"
#include "fs/device/host.h"
#include "fs/members/superblock.h"

namespace ldpcfs {

inline constexpr std::uint64_t kSiteBytes = 2 * kSlotBytes;

inline constexpr unsigned kSuperblockSlots = 4;

// The offsets of the sites of a member of `size` bytes.
std::array<std::uint64_t, 2> superblock_sites(std::uint64_t size);

// Where such a member has the log: in the part of the far site's zone that the site leaves free.
ByteRange log_range(std::uint64_t size, std::uint64_t zone_bytes);
// Each offset at which the far site of some size lies, ascending.
std::vector<std::uint64_t> possible_far_sites();

// A device that belongs to some pool.
struct Disk {
  DevicePtr device;
  // The newest on the device, and its slot.
  Superblock superblock;
  unsigned slot = 0;
  // Slots that are damaged, or were torn by a crash.
  unsigned bad_slots = 0;

  const std::string& path() const;
  const PoolState& state() const;
};

// As Host::erase, but only warns if it cannot.
void erase_device(Host& host, const DevicePtr& device);

// Makes a disk that held a member of `size` bytes blank again, as far as it can.
void wipe_superblocks(Host& host, const DevicePtr& device, std::uint64_t size);

// The slots that still hold a superblock of this member at far sites other than that of `size`.
std::vector<std::uint64_t> find_former_slots(Host& host, const DevicePtr& device, MemberId self,
                                             std::uint64_t size);

// Throws ENOENT if the device has no superblock, and NewerFormat if any of its slots is too new.
Disk examine_disk(Host& host, const DevicePtr& device);

}  // namespace ldpcfs
