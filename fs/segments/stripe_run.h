// Consecutive stripes in memory, laid out as on disk: each column's chunks follow one another.
#pragma once

#include <cstdint>
#include <vector>

#include "fs/base/bytes.h"
#include "fs/segments/stripe_format.h"

namespace ldpcfs {

// Stripes and data offsets count from the run's start. Copies share the memory.
class StripeRun {
 public:
  StripeRun(FormatPtr format, std::uint32_t stripes, BufferPool& buffers);

  const Buffer& buffer() const;
  std::uint64_t buffer_bytes() const;
  std::byte* block(std::uint32_t stripe, BlockIndex index) const;
  std::span<std::byte> column(unsigned column) const;
  // The pointers that the codec takes.
  std::vector<std::byte*> symbols(std::uint32_t stripe) const;

  void copy_in(std::uint64_t offset, ByteView bytes) const;
  // Appends to `out` without copying.
  void slice(std::uint64_t offset, std::uint64_t length, Slices& out) const;

  // Computes the parity and the trailers of a stripe whose data is complete.
  void seal(std::uint32_t stripe, std::uint64_t seed) const;

 private:
  std::span<std::byte> data_at(std::uint64_t offset, std::uint64_t limit) const;

  FormatPtr format_;
  std::uint32_t stripes_;
  Buffer buffer_;
};

}  // namespace ldpcfs
