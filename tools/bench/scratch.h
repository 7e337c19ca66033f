// The only places where a benchmark writes: new directories inside those that the user names.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace ldpcfs::tools {

class Scratch {
 public:
  // Makes a directory in each of `parents`. Throws Error.
  explicit Scratch(const std::vector<std::string>& parents);
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  // Deletes them. Whatever was mounted inside must be gone.
  ~Scratch();

  // Absolute, and without symbolic links.
  const std::vector<std::string>& roots() const;
  // Makes `name` in the first root, unless it is there.
  std::string directory(const std::string& name) const;
  // Makes `count` directories, dealt round the roots, unless they are there.
  std::vector<std::string> members(unsigned count) const;

  // Throws, with `remedy`, unless the roots can take `bytes` between them.
  void require_room(std::uint64_t bytes, const std::string& remedy) const;
  // The type of each root's filesystem, as "ext4" or "tmpfs".
  std::vector<std::string> filesystems() const;

 private:
  void remove() noexcept;

  std::vector<std::string> roots_;
};

// TMPDIR, or /tmp.
std::string temporary_directory();

// Writes out each file below `directory` and drops it from the page cache.
void evict_files(const std::string& directory);
// Deletes what `directory` holds.
void empty_directory(const std::string& directory);
// syncfs on the filesystem of `directory`, and fsync on the directory itself.
void flush_filesystem(const std::string& directory);

// Makes a file that holds `bytes` of zeros and takes no room.
void make_sparse_file(const std::string& path, std::uint64_t bytes);
// Makes a file of incompressible bytes, and checks that a file holds just those. Both throw Error.
void write_noise_file(const std::string& path, std::uint64_t bytes, std::uint64_t seed);
void verify_noise_file(const std::string& path, std::uint64_t bytes, std::uint64_t seed);

}  // namespace ldpcfs::tools
