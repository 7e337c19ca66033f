// Gives back zones of the metadata area once most of it is unused.
//
// SQLite's free pages lose their places, the pages beyond the new end move down, and that is
// committed. Only a later commit drops the zones, so a member that is a commit ahead of the others
// after a crash still has every page that their root names.
#pragma once

#include "fs/meta/volume.h"

namespace ldpcfs {

// Takes their places from SQLite's free pages, and says whether any had one.
bool discard_free_pages(Volume& volume);

enum class Shrinking {
  kIfWasteful,  // by a quarter or more, to a comfortable size
  kIfPossible,  // by a single zone, to that size
  kTightly,     // to what applications need now
  kToTheBone,   // to what the cleaner needs
};

// Returns whether it shrank or, for kIfWasteful, discarded many free pages. Not for two threads at
// once.
bool shrink_metadata(Volume& volume, Shrinking how);

}  // namespace ldpcfs
