#include "tests/mount/harness/files.h"

#include <fcntl.h>

#include <filesystem>

#include "fs/base/error.h"
#include "tests/support/dice.h"

namespace ldpcfs::test {
namespace {

void compare_file(const std::string& root, const std::string& name, std::uint64_t size) {
  const Descriptor file = open_file(root + "/" + name, O_RDONLY);
  for (std::uint64_t offset = 0; offset <= size; offset += kMiB) {
    if (read_at(file, offset, kMiB) !=
        FileSet::piece(name, offset, std::min(kMiB, size - offset))) {
      throw std::runtime_error("WRONG BYTES in the MiB at " + std::to_string(offset));
    }
  }
}

}  // namespace

Descriptor open_file(const std::string& path, int flags) {
  Descriptor file(::open(path.c_str(), flags | O_CLOEXEC, 0644));
  if (!file) {
    throw_errno("open " + path);
  }
  return file;
}

void write_at(const Descriptor& file, std::uint64_t offset, std::string_view bytes) {
  for (std::size_t done = 0; done < bytes.size();) {
    const ssize_t written = ::pwrite(file.get(), &bytes[done], bytes.size() - done, offset + done);
    if (written < 0) {
      throw_errno("write");
    }
    done += written;
  }
}

std::string read_at(const Descriptor& file, std::uint64_t offset, std::size_t length) {
  std::string bytes(length, '\0');
  for (std::size_t done = 0; done < bytes.size();) {
    const ssize_t got = ::pread(file.get(), &bytes[done], length - done, offset + done);
    if (got < 0) {
      throw_errno("read at " + std::to_string(offset + done));
    }
    done += got;
    if (got == 0) {
      bytes.resize(done);
    }
  }
  return bytes;
}

void sync_file(const Descriptor& file) {
  if (::fsync(file.get()) != 0) {
    throw_errno("fsync");
  }
}

void write_file(const std::string& path, std::string_view bytes) {
  const Descriptor file = open_file(path, O_WRONLY | O_CREAT | O_TRUNC);
  write_at(file, 0, bytes);
  sync_file(file);
}

std::string read_file(const std::string& path) {
  return read_at(open_file(path, O_RDONLY), 0, std::filesystem::file_size(path));
}

std::string random_bytes(std::uint64_t seed, std::size_t length) {
  std::string bytes(length, '\0');
  Dice(seed).fill(std::as_writable_bytes(std::span(bytes)));
  return bytes;
}

std::string FileSet::piece(const std::string& name, std::uint64_t offset, std::size_t length) {
  return random_bytes(checksum(bytes_of(name), offset), length);
}

void FileSet::write(const std::string& root, const std::string& name, std::uint64_t size) {
  const std::filesystem::path path = root + "/" + name;
  std::filesystem::create_directories(path.parent_path());
  const Descriptor file = open_file(path, O_WRONLY | O_CREAT | O_TRUNC);
  for (std::uint64_t offset = 0; offset < size; offset += kMiB) {
    write_at(file, offset, piece(name, offset, std::min(kMiB, size - offset)));
  }
  sizes_[name] = size;
}

void FileSet::populate(const std::string& root, const std::string& folder, std::uint64_t bytes) {
  Dice dice(bytes);
  write(root, folder + "/empty", 0);
  write(root, folder + "/large", bytes / 2 + 1);
  std::uint64_t left = bytes / 2;
  for (unsigned number = 0; left > 0; ++number) {
    const std::uint64_t size = std::min(left, dice.scale(bytes / 8 + 1));
    write(root, folder + "/" + std::to_string(number % 4) + "/" + std::to_string(number), size);
    left -= size;
  }
  sync_file(open_file(root + "/" + folder, O_RDONLY));
}

void FileSet::remove(const std::string& root, const std::string& name) {
  std::filesystem::remove(root + "/" + name);
  sizes_.erase(name);
}

testing::AssertionResult FileSet::intact(const std::string& root) const {
  if (sizes_.empty()) {
    return testing::AssertionFailure() << "there is no file to check";
  }
  for (const auto& [name, size] : sizes_) {
    try {
      compare_file(root, name, size);
    } catch (const std::exception& error) {
      return testing::AssertionFailure() << name << " (" << size << " bytes): " << error.what();
    }
  }
  return testing::AssertionSuccess();
}

const FileSet::Sizes& FileSet::sizes() const {
  return sizes_;
}

}  // namespace ldpcfs::test
