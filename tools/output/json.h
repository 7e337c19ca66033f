// A JSON value for a command's output. It keeps nlohmann's slow header out of the commands.
#pragma once

#include <concepts>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace ldpcfs::tools {

// Any bytes as well-formed UTF-8, for JSON and for metrics. A byte that is not part of a character
// becomes \xNN, and so does a backslash that would otherwise read as the start of \xNN. Replacing
// each \xNN by its byte gives the original back.
std::string recoverable_text(std::string_view bytes);

//   Json member = Json::object().set("path", path).set("size", size);
//   Json::object().set("members", Json::array().push(member)).print();
//
// Keys keep their order. Strings may hold any bytes. A number that is not finite becomes null.
class Json {
 public:
  // null
  Json();
  Json(bool value);
  Json(std::int64_t value);
  Json(std::uint64_t value);
  Json(double value);
  Json(std::string_view text);
  Json(const std::string& text);
  Json(const char* text);

  template <std::signed_integral T>
  Json(T value) : Json(static_cast<std::int64_t>(value)) {}

  template <std::unsigned_integral T>
  Json(T value) : Json(static_cast<std::uint64_t>(value)) {}

  template <typename T>
  Json(const std::optional<T>& value) : Json(value ? Json(*value) : Json()) {}

  template <typename T>
  Json(const std::vector<T>& items) : Json(array()) {
    for (const T& item : items) {
      push(item);
    }
  }

  Json(const Json& other);
  Json& operator=(const Json& other);
  ~Json();

  static Json object();
  static Json array();

  Json& set(std::string_view key, const Json& value);
  Json& push(const Json& value);

  // Indented, and all ASCII, so that it cannot drive a terminal.
  std::string dump() const;
  // To standard output, with a final newline.
  void print() const;

 private:
  struct Value;
  std::unique_ptr<Value> value_;
};

}  // namespace ldpcfs::tools
