// Lends scratch memory to running plans.
#include "codec/planner/workspace.h"

namespace ldpcfs::codec {

Workspace::Workspace(Kernel kernel) : kernels_(kernel_table(kernel)) {}

const KernelTable& Workspace::kernels() const {
  return kernels_;
}

Workspace::Scratch::Scratch(Workspace& workspace, std::size_t bytes) : workspace_(workspace) {
  if (bytes == 0) {
    return;
  }
  {
    const std::lock_guard lock(workspace_.mutex_);
    if (workspace_.idle_.empty()) {
      workspace_.idle_.reserve(++workspace_.buffers_);
    } else {
      buffer_ = std::move(workspace_.idle_.back());
      workspace_.idle_.pop_back();
    }
  }
  const std::size_t lines = (bytes + sizeof(Line) - 1) / sizeof(Line);
  if (buffer_.size() < lines) {
    buffer_ = Buffer(lines);
  }
}

Workspace::Scratch::~Scratch() {
  if (!buffer_.empty()) {
    const std::lock_guard lock(workspace_.mutex_);
    workspace_.idle_.push_back(std::move(buffer_));
  }
}

std::byte* Workspace::Scratch::data() {
  return reinterpret_cast<std::byte*>(buffer_.data());
}

}  // namespace ldpcfs::codec
