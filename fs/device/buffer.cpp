#include "fs/device/buffer.h"

#include <algorithm>
#include <bit>
#include <mutex>
#include <new>

#include "fs/base/bytes.h"

namespace ldpcfs {

struct BufferPool::Shelf {
  static constexpr std::size_t kIdleLimit = 48 * kMiB;
  static constexpr std::align_val_t kAlignment{kBlockBytes};

  struct Idle {
    std::byte* memory;
    std::size_t bytes;
  };

  ~Shelf() {
    for (const Idle& buffer : idle) {
      operator delete(buffer.memory, kAlignment);
    }
  }

  // The newest is the likeliest to be in the processor's cache.
  std::byte* take(std::size_t bytes) {
    const std::lock_guard lock(mutex);
    const auto found = std::find_if(idle.rbegin(), idle.rend(),
                                    [&](const Idle& buffer) { return buffer.bytes == bytes; });
    if (found == idle.rend()) {
      return static_cast<std::byte*>(operator new(bytes, kAlignment));
    }
    std::byte* memory = found->memory;
    idle.erase(std::next(found).base());
    idle_bytes -= bytes;
    return memory;
  }

  void give_back(Idle buffer) {
    const std::lock_guard lock(mutex);
    try {
      idle.push_back(buffer);
    } catch (const std::bad_alloc&) {
      operator delete(buffer.memory, kAlignment);
      return;
    }
    idle_bytes += buffer.bytes;
    while (idle_bytes > kIdleLimit) {
      idle_bytes -= idle.front().bytes;
      operator delete(idle.front().memory, kAlignment);
      idle.erase(idle.begin());
    }
  }

  std::mutex mutex;
  std::vector<Idle> idle;
  std::size_t idle_bytes = 0;
};

BufferPool::BufferPool() : shelf_(std::make_shared<Shelf>()) {}

Buffer BufferPool::take(std::size_t bytes) {
  const std::size_t size = std::bit_ceil(std::max(bytes, kBlockBytes));
  return {shelf_->take(size), [shelf = shelf_, size](std::byte* memory) {
            shelf->give_back({memory, size});
          }};
}

}  // namespace ldpcfs
