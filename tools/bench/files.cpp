#include "tools/bench/files.h"

#include <fcntl.h>

#include <algorithm>
#include <filesystem>

#include "fs/base/bytes.h"
#include "fs/base/descriptor.h"
#include "fs/base/error.h"
#include "fs/base/text.h"
#include "tools/bench/interrupt.h"
#include "tools/bench/measure.h"

namespace ldpcfs::tools {
namespace {

Descriptor open_or_throw(const std::string& path, int flags) {
  Descriptor file(::open(path.c_str(), flags | O_CLOEXEC, 0644));
  if (!file) {
    throw_errno("cannot open " + shell_word(path));
  }
  return file;
}

// The part of a noise file that starts at `offset`, a multiple of a MiB.
Bytes noise_at(std::uint64_t offset, std::uint64_t file_bytes, std::uint64_t seed) {
  Bytes noise(std::min(kMiB, file_bytes - offset));
  fill_incompressible(noise, (seed << 32) + offset / kMiB);
  return noise;
}

}  // namespace

void evict_files(const std::string& directory) {
  for (const auto& entry : std::filesystem::recursive_directory_iterator(directory)) {
    stop_if_interrupted();
    if (entry.is_regular_file()) {
      const Descriptor file = open_or_throw(entry.path(), O_RDONLY);
      // The kernel drops only clean pages. Unlike fsync, this costs nothing if there are no others.
      ::sync_file_range(
          file.get(), 0, 0,
          SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER);
      ::posix_fadvise(file.get(), 0, 0, POSIX_FADV_DONTNEED);
    }
  }
}

void empty_directory(const std::string& directory) {
  for (const auto& entry : std::filesystem::directory_iterator(directory)) {
    std::filesystem::remove_all(entry.path());
  }
}

void flush_filesystem(const std::string& directory) {
  const Descriptor folder = open_or_throw(directory, O_RDONLY | O_DIRECTORY);
  if (::syncfs(folder.get()) != 0 || ::fsync(folder.get()) != 0) {
    throw_errno("cannot flush " + shell_word(directory));
  }
}

void make_sparse_file(const std::string& path, std::uint64_t bytes) {
  const Descriptor file = open_or_throw(path, O_WRONLY | O_CREAT | O_EXCL);
  if (::ftruncate(file.get(), static_cast<off_t>(bytes)) != 0) {
    throw_errno("cannot extend " + shell_word(path));
  }
}

void write_noise_file(const std::string& path, std::uint64_t bytes, std::uint64_t seed) {
  const Descriptor file = open_or_throw(path, O_WRONLY | O_CREAT | O_EXCL);
  for (std::uint64_t offset = 0; offset < bytes; offset += kMiB) {
    stop_if_interrupted();
    const Bytes noise = noise_at(offset, bytes, seed);
    // What a short write leaves in it.
    errno = ENOSPC;
    if (::write(file.get(), noise.data(), noise.size()) != std::ssize(noise)) {
      throw_errno("cannot write " + shell_word(path));
    }
  }
}

void verify_noise_file(const std::string& path, std::uint64_t bytes, std::uint64_t seed) {
  const Descriptor file = open_or_throw(path, O_RDONLY);
  bool same = ::lseek(file.get(), 0, SEEK_END) == static_cast<off_t>(bytes);
  for (std::uint64_t offset = 0; same && offset < bytes; offset += kMiB) {
    stop_if_interrupted();
    const Bytes noise = noise_at(offset, bytes, seed);
    Bytes found(noise.size());
    same = ::pread(file.get(), found.data(), found.size(), static_cast<off_t>(offset)) ==
               std::ssize(found) &&
           text_of(found) == text_of(noise);
  }
  if (!same) {
    throw Error(EIO, shell_word(path) + " does not read back as it was written");
  }
}

}  // namespace ldpcfs::tools
