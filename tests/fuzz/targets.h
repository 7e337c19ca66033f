// Each target edits one on-disk structure, puts its checksums right, and has the product use it.
// The product may refuse with an Error. Any other exception, a crash or a hang is a bug.
//
// Each returns whether the product accepted the structure, so that a test can tell that it gets
// past the checksum. They take over the log.
#pragma once

#include "tests/fuzz/script.h"

namespace ldpcfs::fuzz {

bool fuzz_superblock(Script& script);
// A stored graph, and then encoding and decoding with it.
bool fuzz_code(Script& script);
// The checksums of a stripe. Reads must still give the right bytes or EIO.
bool fuzz_trailer(Script& script);
// The map from the database's pages to their places.
bool fuzz_map(Script& script);
// The database's pages, as bytes.
bool fuzz_pages(Script& script);
// The values in a sound database: inodes, entries, extents, ACLs, layouts, tails and settings.
bool fuzz_rows(Script& script);

}  // namespace ldpcfs::fuzz
