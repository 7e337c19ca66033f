// Sizes as people type them.
#pragma once

#include <cstdint>
#include <string_view>

namespace ldpcfs::tools {

// Reads "4096", "500M", "2G", "2GiB" or "1.5t" as bytes. Every unit is a power of 1024. Throws
// UsageError, naming `option`, for anything else, for zero, and for 8 EiB or more.
std::uint64_t parse_size(std::string_view option, std::string_view text);

}  // namespace ldpcfs::tools
