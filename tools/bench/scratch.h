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

}  // namespace ldpcfs::tools
