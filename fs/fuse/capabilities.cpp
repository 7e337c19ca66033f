#include "fs/fuse/capabilities.h"

#include <fmt/core.h>

#include <filesystem>
#include <fstream>
#include <sstream>
#include <string>

namespace ldpcfs {

std::optional<std::uint64_t> capabilities_of(pid_t thread, uid_t user) {
  const std::string folder = fmt::format("/proc/{0}/task/{0}", thread);
  std::ifstream status(folder + "/status");
  bool is_user = false;
  std::optional<std::uint64_t> effective;
  for (std::string line; std::getline(status, line);) {
    std::istringstream words(line);
    std::string key;
    words >> key;
    if (key == "Uid:") {
      // The real, effective and saved ids come before the one for files.
      uid_t id = 0;
      is_user = words >> id >> id >> id >> id && id == user;
    } else if (std::uint64_t bits = 0; key == "CapEff:" && words >> std::hex >> bits) {
      effective = bits;
    }
  }
  if (!is_user || !effective) {
    return std::nullopt;
  }
  std::error_code error;
  const auto theirs = std::filesystem::read_symlink(folder + "/ns/user", error);
  if (error) {
    return std::nullopt;
  }
  return theirs == std::filesystem::read_symlink("/proc/self/ns/user", error) ? *effective : 0;
}

}  // namespace ldpcfs
