// Gives back zones of the metadata area once most of it is unused.
//
// SQLite's free pages lose their places, the pages beyond the new end move down, and that is
// committed. Only a later commit drops the zones, so a member that is a commit ahead of the others
// after a crash still has every page that their root names.
#pragma once

#include "fs/meta/volume.h"

namespace ldpcfs {

// Acts if the area could be halved; with `eager`, if it could lose a single zone. Returns whether
// it shrank. Not for two threads at once.
bool shrink_metadata(Volume& volume, bool eager);

}  // namespace ldpcfs
