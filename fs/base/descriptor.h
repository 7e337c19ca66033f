// An owned file descriptor.
#pragma once

#include <unistd.h>

#include <utility>

namespace ldpcfs {

class Descriptor {
 public:
  Descriptor() = default;

  // A negative value makes an empty descriptor.
  explicit Descriptor(int fd) : fd_(fd) {}

  Descriptor(Descriptor&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}

  Descriptor& operator=(Descriptor&& other) noexcept {
    const Descriptor old(std::exchange(fd_, std::exchange(other.fd_, -1)));
    return *this;
  }

  ~Descriptor() {
    if (fd_ >= 0) {
      ::close(fd_);
    }
  }

  int get() const {
    return fd_;
  }

  explicit operator bool() const {
    return fd_ >= 0;
  }

 private:
  int fd_ = -1;
};

}  // namespace ldpcfs
