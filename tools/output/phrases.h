// Counts and lists in running text.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace ldpcfs::tools {

// As "1 file" and "2 files".
std::string counted(std::uint64_t count, std::string_view noun);
std::string join(const std::vector<std::string>& words, std::string_view separator);

}  // namespace ldpcfs::tools
