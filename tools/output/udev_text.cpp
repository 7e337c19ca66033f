#include "tools/output/udev_text.h"

#include <fmt/core.h>

#include <charconv>

#include "fs/base/text.h"

namespace ldpcfs::tools {
namespace {

constexpr std::string_view kUdevLetters =
    "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz#+-.:=@_";

template <typename Replace>
std::string replace_for_udev(std::string_view text, Replace replace) {
  std::string result;
  while (!text.empty()) {
    const std::size_t length = utf8_length(text);
    if (length > 1 || kUdevLetters.find(text.front()) != std::string_view::npos) {
      result += text.substr(0, length);
      text.remove_prefix(length);
    } else {
      result += replace(static_cast<unsigned char>(text.front()));
      text.remove_prefix(1);
    }
  }
  return result;
}

}  // namespace

std::string udev_encoded(std::string_view text) {
  return replace_for_udev(text, [](unsigned byte) { return fmt::format("\\x{:02x}", byte); });
}

std::string udev_decoded(std::string_view text) {
  constexpr std::size_t kEscapeLength = 4;
  std::string result;
  while (!text.empty()) {
    unsigned char byte = 0;
    const bool escaped =
        text.size() >= kEscapeLength && text.starts_with("\\x") &&
        std::from_chars(&text[2], text.data() + kEscapeLength, byte, 16).ptr == &text[3] + 1;
    result += escaped ? static_cast<char>(byte) : text.front();
    text.remove_prefix(escaped ? kEscapeLength : 1);
  }
  return result;
}

std::string udev_plain(std::string_view text) {
  return replace_for_udev(text, [](unsigned /*byte*/) { return '_'; });
}

}  // namespace ldpcfs::tools
