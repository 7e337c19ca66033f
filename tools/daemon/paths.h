// Resolves and compares paths, also those that end on a mount whose daemon has died.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <utility>

namespace ldpcfs::tools {

// Empty if `path` does not exist.
std::optional<std::pair<std::uint64_t, std::uint64_t>> device_and_inode(const std::string& path);

// Whether the two are spellings of one path, which need not exist.
// `second` may also name the partition that a member has on the disk `first`.
bool is_same_disk(const std::string& first, const std::string& second);

// Absolute and without symbolic links, as far as `path` exists.
std::string canonical_path(const std::string& path);

// Whether the canonical `path` is `directory` or lies below it, also by way of a bind mount.
bool lies_within(const std::string& path, const std::string& directory);

}  // namespace ldpcfs::tools
