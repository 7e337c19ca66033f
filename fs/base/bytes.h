// Little-endian fields, written to and read from byte strings.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace ldpcfs {

using Bytes = std::vector<std::byte>;
using ByteView = std::span<const std::byte>;

inline constexpr std::uint64_t kKiB = 1024;
inline constexpr std::uint64_t kMiB = 1024 * kKiB;
inline constexpr std::uint64_t kGiB = 1024 * kMiB;

constexpr std::uint64_t divide_up(std::uint64_t value, std::uint64_t unit) {
  return (value + unit - 1) / unit;
}

constexpr std::uint64_t round_up(std::uint64_t value, std::uint64_t unit) {
  return divide_up(value, unit) * unit;
}

// a - b, or 0 if that would be negative.
constexpr std::uint64_t minus(std::uint64_t a, std::uint64_t b) {
  return a > b ? a - b : 0;
}

ByteView bytes_of(std::string_view text);
std::string_view text_of(ByteView bytes);

std::uint64_t load_u64(const std::byte* at);
void store_u64(std::byte* at, std::uint64_t value);

// XXH3, 64 bits.
std::uint64_t checksum(ByteView bytes, std::uint64_t seed);

class ByteWriter {
 public:
  // T is an integer or an enumeration; the field is as wide as T.
  template <typename T>
  void put(T value) {
    put_integer(static_cast<std::uint64_t>(value), sizeof(T));
  }

  void put_bytes(ByteView bytes);
  // A 32-bit length, then the bytes.
  void put_text(std::string_view text);

  Bytes take();

 private:
  void put_integer(std::uint64_t value, std::size_t width);

  Bytes bytes_;
};

// Trusts nothing: a read past the end throws Error(EBADMSG). The bytes must outlive the reader.
class ByteReader {
 public:
  // `what` names the structure in errors.
  ByteReader(ByteView bytes, const char* what);

  template <typename T>
  T get() {
    return static_cast<T>(get_integer(sizeof(T)));
  }

  template <typename T>
  void get(T& value) {
    value = get<T>();
  }

  ByteView get_bytes(std::size_t length);
  std::string get_text();
  // A 32-bit count of items, which must fit in what is left at `item_bytes` each.
  std::size_t get_count(std::size_t item_bytes);

  bool done() const;
  // Throws unless `condition` holds.
  void expect(bool condition) const;

 private:
  std::uint64_t get_integer(std::size_t width);

  ByteView rest_;
  const char* what_;
};

}  // namespace ldpcfs
