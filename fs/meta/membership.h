// Members that join a volume, return to it or leave it. Each step asks the roster for a transition,
// gives the member what its new state needs, and ends in a commit.
#pragma once

#include <cstdint>
#include <optional>

#include "fs/meta/volume.h"

namespace ldpcfs {

// Lists a new device and gives it all of the metadata. `cap` is 0 for none. The `leaving` members
// start to drain in the same commit.
MemberPtr add_member(Volume& volume, const DevicePtr& device, MemberId id, std::uint64_t cap,
                     const Members& leaving);

// Gives a member that is behind the pages that it lacks, and makes it active. Returns false if it
// has no room for them; it then stays behind, and its columns count all the same.
bool activate_member(Volume& volume, const MemberPtr& member);

// Attaches a disk that was away to a volume that is in use, and activates it if it has room.
void take_back_member(Volume& volume, const MemberPtr& member, const Disk& disk);

// For kReplace, kRemove and kStay. Throws if the roster refuses.
void change_tenure(Volume& volume, const MemberPtr& member, Transition transition);

// Drops the member, or returns why it must stay. One that may still hold symbols that nothing else
// does is only retired; any other has its superblocks wiped. `successor`, if given, must be active.
std::optional<Error> drop_member(Volume& volume, const MemberPtr& member,
                                 const MemberPtr& successor = {});

// Rewrites the pages that lack a second copy, if the pool has come to need those.
void mend_twins(Volume& volume);

}  // namespace ldpcfs
