// The pool's hot spares, as its settings and their own disks have them.
//
// A spare bears the superblock of a disk that is about to join: it has the pool's id and no state.
// Only a disk that still bears one is ever used, so a path that has come to lead elsewhere is safe.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "fs/meta/volume.h"

namespace ldpcfs {

struct SpareRecord {
  MemberId id{};
  std::string path;
  // Of a directory; 0 for none.
  std::uint64_t cap = 0;
  // While it is in use: its id as a member, and, if the pool chose it, whom it stands in for.
  MemberId member{};
  MemberId replaces{};
};

std::vector<SpareRecord> load_spares(Volume& volume);
void save_spare(Volume& volume, const SpareRecord& spare);
void forget_spare(Volume& volume, const SpareRecord& spare);
// It could not be taken up after all. Its disk may bear the id that it was to have.
void release_spare(Volume& volume, MemberId id);

// Whether the disk was handed over to this pool, and holds nothing.
bool is_recruit(const Store& store, const Disk& disk);
// The spare that this disk is, if it is one.
std::optional<SpareRecord> spare_on(Volume& volume, const Disk& disk);

// A member that a spare became is in no list of disks that the owner keeps, so it is looked for at
// its last known place even where the members are named.
void note_stand_in(Volume& volume, MemberId member);
bool is_stand_in(Volume& volume, const Member& member);

}  // namespace ldpcfs
