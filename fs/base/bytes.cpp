#include "fs/base/bytes.h"

#include <endian.h>
#include <fmt/core.h>
#include <xxhash.h>
#ifdef LDPCFS_XXH_DISPATCH
#include <xxh_x86dispatch.h>
#endif

#include <cstring>

#include "fs/base/error.h"

namespace ldpcfs {

ByteView bytes_of(std::string_view text) {
  return std::as_bytes(std::span(text));
}

std::string_view text_of(ByteView bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

std::uint64_t load_u64(const std::byte* at) {
  std::uint64_t value = 0;
  std::memcpy(&value, at, sizeof value);
  return le64toh(value);
}

void store_u64(std::byte* at, std::uint64_t value) {
  value = htole64(value);
  std::memcpy(at, &value, sizeof value);
}

std::uint64_t checksum(ByteView bytes, std::uint64_t seed) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

void ByteWriter::put_bytes(ByteView bytes) {
  bytes_.insert(bytes_.end(), bytes.begin(), bytes.end());
}

void ByteWriter::put_text(std::string_view text) {
  put(static_cast<std::uint32_t>(text.size()));
  put_bytes(bytes_of(text));
}

Bytes ByteWriter::take() {
  return std::move(bytes_);
}

void ByteWriter::put_integer(std::uint64_t value, std::size_t width) {
  const std::size_t start = bytes_.size();
  bytes_.resize(start + sizeof value);
  store_u64(&bytes_[start], value);
  bytes_.resize(start + width);
}

ByteReader::ByteReader(ByteView bytes, const char* what) : rest_(bytes), what_(what) {}

ByteView ByteReader::get_bytes(std::size_t length) {
  expect(length <= rest_.size());
  const ByteView bytes = rest_.first(length);
  rest_ = rest_.subspan(length);
  return bytes;
}

std::string ByteReader::get_text() {
  return std::string(text_of(get_bytes(get_count(1))));
}

std::size_t ByteReader::get_count(std::size_t item_bytes) {
  const std::size_t count = get<std::uint32_t>();
  expect(count <= rest_.size() / item_bytes);
  return count;
}

bool ByteReader::done() const {
  return rest_.empty();
}

void ByteReader::expect(bool condition) const {
  if (!condition) {
    throw Error(EBADMSG, fmt::format("malformed {}", what_));
  }
}

std::uint64_t ByteReader::get_integer(std::size_t width) {
  expect(width <= rest_.size());
  std::uint64_t value = 0;
  for (std::size_t i = 0; i < width; ++i) {
    value |= std::to_integer<std::uint64_t>(rest_[i]) << (8 * i);
  }
  rest_ = rest_.subspan(width);
  return value;
}

}  // namespace ldpcfs
