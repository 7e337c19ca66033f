// Aligned, shared buffers. They are pooled because fresh memory costs a page fault a block.
#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <vector>

namespace ldpcfs {

// The unit and the alignment of all I/O to members.
inline constexpr std::size_t kBlockBytes = 4096;

using Buffer = std::shared_ptr<std::byte[]>;

// Bytes, and the buffer that keeps them alive.
struct Slice {
  Buffer owner;
  std::span<const std::byte> bytes;
};

using Slices = std::vector<Slice>;

// Thread-safe. Buffers may outlive the pool.
class BufferPool {
 public:
  BufferPool();

  // At least `bytes` bytes of unspecified content.
  Buffer take(std::size_t bytes);

 private:
  struct Shelf;
  std::shared_ptr<Shelf> shelf_;
};

}  // namespace ldpcfs
