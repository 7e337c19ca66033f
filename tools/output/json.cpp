// Holds JSON values in nlohmann's type, and makes text of raw bytes on their way in.
#include "tools/output/json.h"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <cctype>
#include <cstdio>

#include "fs/base/text.h"

namespace ldpcfs::tools {
namespace {

bool starts_with_byte_escape(std::string_view text) {
  return text.size() >= 4 && text.starts_with("\\x") &&
         std::isxdigit(static_cast<unsigned char>(text[2])) != 0 &&
         std::isxdigit(static_cast<unsigned char>(text[3])) != 0;
}

}  // namespace

std::string recoverable_text(std::string_view bytes) {
  std::string text;
  while (!bytes.empty()) {
    std::size_t length = utf8_length(bytes);
    if (length == 0 || starts_with_byte_escape(bytes)) {
      text += fmt::format("\\x{:02x}", static_cast<unsigned char>(bytes[0]));
      length = 1;
    } else {
      text += bytes.substr(0, length);
    }
    bytes.remove_prefix(length);
  }
  return text;
}

struct Json::Value {
  nlohmann::ordered_json json;
};

Json::Json() : value_(std::make_unique<Value>()) {}

Json::Json(bool value) : Json() {
  value_->json = value;
}

Json::Json(std::int64_t value) : Json() {
  value_->json = value;
}

Json::Json(std::uint64_t value) : Json() {
  value_->json = value;
}

Json::Json(double value) : Json() {
  value_->json = value;
}

Json::Json(std::string_view text) : Json() {
  value_->json = recoverable_text(text);
}

Json::Json(const std::string& text) : Json(std::string_view(text)) {}

Json::Json(const char* text) : Json(std::string_view(text)) {}

Json::Json(const Json& other) : value_(std::make_unique<Value>(*other.value_)) {}

Json& Json::operator=(const Json& other) {
  if (this != &other) {
    *value_ = *other.value_;
  }
  return *this;
}

Json::~Json() = default;

Json Json::object() {
  Json result;
  result.value_->json = nlohmann::ordered_json::object();
  return result;
}

Json Json::array() {
  Json result;
  result.value_->json = nlohmann::ordered_json::array();
  return result;
}

Json& Json::set(std::string_view key, const Json& value) {
  value_->json[recoverable_text(key)] = value.value_->json;
  return *this;
}

Json& Json::push(const Json& value) {
  value_->json.push_back(value.value_->json);
  return *this;
}

std::string Json::dump() const {
  return value_->json.dump(2, ' ', /*ensure_ascii=*/true);
}

void Json::print() const {
  std::puts(dump().c_str());
}

}  // namespace ldpcfs::tools
