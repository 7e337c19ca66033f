// Decides whether to colour, and writes the ANSI sequences.
#include "tools/output/colour.h"

#include <fmt/core.h>
#include <unistd.h>

#include <array>
#include <cstdlib>

namespace ldpcfs::tools {

bool is_terminal(std::FILE* stream) {
  const char* kind = std::getenv("TERM");
  return isatty(fileno(stream)) != 0 && (kind == nullptr || std::string_view(kind) != "dumb");
}

std::string paint(std::string_view text, Colour colour) {
  constexpr std::array<int, 5> kCodes = {0, 1, 32, 33, 31};
  const char* refusal = std::getenv("NO_COLOR");
  if (colour == Colour::kNone || (refusal != nullptr && *refusal != '\0') || !is_terminal(stdout)) {
    return std::string(text);
  }
  return fmt::format("\x1b[{}m{}\x1b[0m", kCodes.at(static_cast<std::size_t>(colour)), text);
}

}  // namespace ldpcfs::tools
