// Colour for a terminal, and for nothing else.
#pragma once

#include <cstdio>
#include <string>
#include <string_view>

namespace ldpcfs::tools {

enum class Colour { kNone, kBold, kGreen, kYellow, kRed };

// Whether `stream` is a terminal that understands escape sequences.
bool is_terminal(std::FILE* stream);

// `text` in `colour` if standard output is a terminal and NO_COLOR is not set; else as it is.
std::string paint(std::string_view text, Colour colour);

}  // namespace ldpcfs::tools
