// From the paths that a user gave to the disks of one pool, never mixed with those of its copy.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "fs/members/disk.h"

namespace ldpcfs {

// Given one path, looks for the other members beside it and at their last known places. Given
// several, uses exactly those, and warns of each that is absent, empty or foreign. Returns at least
// one disk, each a different member of the same pool.
std::vector<Disk> discover_disks(Host& host, std::span<const std::string> paths, Access access);

// Whether the two belong to different copies of a pool: one of them is where the pool left it, and
// where it remembers the other there is still a disk, with the other's id, that is not the other.
bool are_from_different_copies(Host& host, const Disk& first, const Disk& second);

// The disk at `path`, read without a lock; empty if there is none.
std::optional<Disk> peek_disk(Host& host, const std::string& path);

}  // namespace ldpcfs
