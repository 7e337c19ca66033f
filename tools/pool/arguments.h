// Arguments that several commands take, in the form in which a daemon elsewhere can use them.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "tools/command.h"

namespace ldpcfs::tools {

// A word of POOL that starts with this, as no argument can, is a list that followed -o.
inline constexpr char kPoolOptionsMark = '\0';

enum class PoolArgument { kRequired, kOptional };

// Fills `pool` for a PoolHandle.
void add_pool_argument(Command command, std::vector<std::string>& pool,
                       PoolArgument need = PoolArgument::kRequired);

// Symbolic links stay, so that a name in /dev/disk/by-id does. Throws UsageError for "".
std::string absolute_path(const std::string& path);
std::vector<std::string> absolute_paths(const std::vector<std::string>& paths);

// With the path of a `file:` spec made absolute.
std::string absolute_spec(const std::string& spec);

// As parse_size(), but 0 if the option was not given.
std::uint64_t size_if_given(const Command& command, const std::string& option,
                            const std::string& text);

}  // namespace ldpcfs::tools
