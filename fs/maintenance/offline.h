// Members that the owner has taken out for a while. The pool neither takes such a member back nor
// gives it a spare, at later mounts too, unless it cannot be opened without it.
#pragma once

#include "fs/meta/volume.h"

namespace ldpcfs {

bool is_offline(Volume& volume, const Member& member);

// Throws, having changed nothing, if data or the quorum would be lost without it.
void take_offline(Volume& volume, const MemberPtr& member);
// The pool looks for it again. Does nothing while the pool takes no changes.
void end_offline(Volume& volume, const Member& member);
// The same for each member that is there, so that none passes for offline when it fails.
void end_offline_of_present(Volume& volume);

}  // namespace ldpcfs
