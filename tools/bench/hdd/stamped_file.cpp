#include "tools/bench/hdd/stamped_file.h"

#include <fcntl.h>

#include <algorithm>
#include <array>
#include <cstring>

#include "fs/base/bytes.h"
#include "fs/base/error.h"
#include "fs/base/text.h"
#include "tools/bench/interrupt.h"
#include "tools/bench/measure.h"

namespace ldpcfs::tools {
namespace {

// Valid until this thread's next call.
std::span<const std::byte> stamped_bytes(std::uint64_t seed, std::uint64_t offset,
                                         std::uint64_t bytes) {
  thread_local Bytes noise;
  if (noise.empty()) {
    noise.resize(2 * kMiB);
    fill_incompressible(std::span(noise).first(kMiB), 0);
    std::memcpy(&noise[kMiB], noise.data(), kMiB);
  }
  const std::span piece = std::span(noise).subspan(offset % kMiB, bytes);
  for (std::uint64_t block = 0; block < bytes; block += kStampedBlockBytes) {
    const std::array<std::uint64_t, 2> stamp = {seed, offset + block};
    std::memcpy(&piece[block], stamp.data(), sizeof stamp);
  }
  return piece;
}

}  // namespace

StampedFile::StampedFile(std::string path, std::uint64_t seed)
    : path_(std::move(path)),
      seed_(seed),
      file_(::open(path_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644)) {
  if (!file_) {
    throw_errno("cannot make " + shell_word(path_));
  }
}

void StampedFile::write(std::uint64_t offset, std::uint64_t bytes) const {
  stop_if_interrupted();
  const std::span piece = stamped_bytes(seed_, offset, bytes);
  // What a short write leaves in it.
  errno = ENOSPC;
  if (::pwrite(file_.get(), piece.data(), bytes, static_cast<off_t>(offset)) != std::ssize(piece)) {
    throw_errno("cannot write " + shell_word(path_));
  }
}

void StampedFile::sync() const {
  if (::fsync(file_.get()) != 0) {
    throw_errno("cannot sync " + shell_word(path_));
  }
}

void write_stamped_file(const std::string& path, std::uint64_t seed, std::uint64_t bytes,
                        std::uint64_t piece) {
  const StampedFile file(path, seed);
  for (std::uint64_t offset = 0; offset < bytes; offset += piece) {
    file.write(offset, std::min(piece, bytes - offset));
  }
  file.sync();
}

void read_stamped_file(const std::string& path, std::uint64_t seed, std::uint64_t bytes) {
  const Descriptor file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file) {
    throw_errno("cannot open " + shell_word(path));
  }
  thread_local Bytes found(kMiB);
  bool same = ::lseek(file.get(), 0, SEEK_END) == static_cast<off_t>(bytes);
  for (std::uint64_t offset = 0; same && offset < bytes; offset += kMiB) {
    stop_if_interrupted();
    const std::span piece = stamped_bytes(seed, offset, std::min(kMiB, bytes - offset));
    const ssize_t got = ::pread(file.get(), found.data(), piece.size(), static_cast<off_t>(offset));
    if (got < 0) {
      throw_errno("cannot read " + shell_word(path));
    }
    same = got == std::ssize(piece) && std::memcmp(found.data(), piece.data(), piece.size()) == 0;
  }
  if (!same) {
    throw Error(EIO, shell_word(path) + " does not read back as it was written");
  }
}

}  // namespace ldpcfs::tools
