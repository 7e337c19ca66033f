// Moves metadata that lies where one accident could take all of its copies: in a pool that an
// earlier release has written, or whose area grew while the members had no other zone free.
#pragma once

#include "fs/meta/volume.h"

namespace ldpcfs {

// Moves the `index`th of the member's metadata zones within it, and commits; false if it cannot.
bool move_metadata_zone(Volume& volume, const MemberPtr& member, std::size_t index);

// Moves one zone of one member's metadata area out of that member's head; false if none can move.
bool move_metadata_from_head(Volume& volume);

// Rewrites the pages whose twins lie close to them, and says whether there were any.
bool part_twins(Volume& volume);

}  // namespace ldpcfs
