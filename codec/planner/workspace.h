// What the plans of one coder share when they run: the kernels, and reusable scratch memory.
#pragma once

#include <cstddef>
#include <mutex>
#include <vector>

#include "codec/kernels/kernels.h"

namespace ldpcfs::codec {

// Thread-safe. It keeps as many buffers as were ever in use at once, because a fresh one costs a
// page fault for each symbol.
class Workspace {
  struct alignas(64) Line {
    std::byte bytes[64];
  };
  using Buffer = std::vector<Line>;

 public:
  // A loan of 64-byte aligned memory with arbitrary content. The workspace must outlive it.
  class Scratch {
   public:
    Scratch(Workspace& workspace, std::size_t bytes);
    ~Scratch();
    Scratch(const Scratch&) = delete;
    Scratch& operator=(const Scratch&) = delete;

    std::byte* data();

   private:
    Workspace& workspace_;
    Buffer buffer_;
  };

  explicit Workspace(Kernel kernel);

  const KernelTable& kernels() const;

 private:
  KernelTable kernels_;
  std::mutex mutex_;
  // Has capacity for every buffer, so that returning one cannot throw.
  std::vector<Buffer> idle_;
  std::size_t buffers_ = 0;
};

}  // namespace ldpcfs::codec
