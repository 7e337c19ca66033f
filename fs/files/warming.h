// Gets pages of metadata from the disks without holding up other callers. Each function takes the
// volume's lock unless it is given it, and releases it while a disk is read.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "fs/files/tables.h"

namespace ldpcfs {

// Returns what `queries` do, which write nothing. They may be unwound at any query and run again,
// so what else they change must come after their last one, or bear repeating.
template <typename Queries>
auto consult(Tables& tables, std::unique_lock<std::mutex>& held, const Queries& queries) {
  std::optional<decltype(queries())> result;
  tables.volume.pages().try_without_stalling(held, [&] { result.emplace(queries()); });
  return result ? std::move(*result) : queries();
}

template <typename Queries>
auto consult(Tables& tables, const Queries& queries) {
  std::unique_lock lock = tables.view();
  return consult(tables, lock, queries);
}

// A change that has begun cannot let go of the lock. So these load the pages that it is likely to
// need beforehand, and leave any error for it to meet.

// For adding that name or, if it is there, for removing it with its file.
void warm_name(Tables& tables, InodeId directory, std::string_view name);
// For changing the inode or its attributes.
void warm_inode(Tables& tables, InodeId inode);
// For replacing that part of the file.
void warm_range(Tables& tables, InodeId inode, std::uint64_t from, std::uint64_t to);

}  // namespace ldpcfs
