// What one record of the log says: how pages of the database differ from what the log had of them.
//
// A page starts as zeros in each log, so replaying needs nothing of the metadata area.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

#include "fs/meta/page_map.h"

namespace ldpcfs {

// One log changes no more pages than this, which bounds the memory that a replay takes.
inline constexpr std::size_t kMostLoggedPages = 4096;

// `before` has the pages that have changed, as the log has them: empty if it has none. Their new
// content is in `now`. Returns nothing if the record would take more than `most_bytes`.
std::optional<Bytes> encode_log_record(const DirtyPages& before, const DirtyPages& now,
                                       std::uint64_t most_bytes);

// Throws EBADMSG if the record is malformed, or names a page from `page_limit` on. It may be
// padded.
void apply_log_record(ByteView record, std::uint64_t page_limit, DirtyPages& pages);

}  // namespace ldpcfs
