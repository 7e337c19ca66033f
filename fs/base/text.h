// Text for people. Names and paths may hold any bytes, so they pass through here on their way out.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

namespace ldpcfs {

// The length of the well-formed UTF-8 character that starts `text`, or 0.
std::size_t utf8_length(std::string_view text);

// `text` with control characters and malformed UTF-8 as \xNN, so that it cannot drive a terminal.
std::string printable(std::string_view text);

// One word that bash reads back as `text`; plain where that is enough. Safe on a terminal.
std::string shell_word(std::string_view text);

// As "1.5 GiB".
std::string format_size(std::uint64_t bytes);

}  // namespace ldpcfs
