// Each target edits one on-disk structure, puts its checksums right, and has the product use it.
// The product may refuse with an Error. Any other exception, a crash or a hang is a bug.
//
// Each returns whether the parser accepted the structure, so that a test can tell that it gets past
// the checksum. They take over the log, and share a specimen, so only one may run at a time.
#pragma once

#include <span>
#include <string_view>

#include "tests/fuzz/script.h"

namespace ldpcfs::fuzz {

// How far an input is taken. Each includes the one before, and costs many times as much.
enum class Depth {
  kParser,  // the parser, and the layer that uses its result
  kPool,    // the pool is opened, each file is read and changed, and the changes are committed
  kJobs,    // it is also checked, repaired, converted and cleaned
};

bool fuzz_superblock(Script& script, Depth depth);
// A stored graph, and then encoding and decoding with it.
bool fuzz_code(Script& script, Depth depth);
// The checksums of a stripe.
bool fuzz_trailer(Script& script, Depth depth);
// Where a segment's columns lie, and its salts.
bool fuzz_layout(Script& script, Depth depth);
// The map from the database's pages to their places. Pages may be lost on all members, too.
bool fuzz_map(Script& script, Depth depth);
// The database's pages, as bytes. Some may be lost on all members, too.
bool fuzz_pages(Script& script, Depth depth);
// The same, as a repair parses them. Beyond the parser, a page is always lost.
bool fuzz_btree(Script& script, Depth depth);
// The records of the log.
bool fuzz_log(Script& script, Depth depth);
// The values in a sound database: those of settings, codes, segments and tails; and all others.
bool fuzz_catalog(Script& script, Depth depth);
bool fuzz_rows(Script& script, Depth depth);
bool fuzz_acl(Script& script, Depth depth);
// A member's start and end, as the probe for another's signature sees them. It opens no pool.
bool fuzz_signature(Script& script, Depth depth);

struct Target {
  std::string_view name;
  bool (*run)(Script&, Depth);
};

std::span<const Target> all_targets();

// It goes by a hash, so that an input replays, and yet a fuzzer cannot come to favour the depths.
Depth depth_of(ByteView input);

}  // namespace ldpcfs::fuzz
