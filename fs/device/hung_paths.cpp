#include "fs/device/hung_paths.h"

namespace ldpcfs {

void HungPaths::add(const std::string& path, const std::shared_ptr<const void>& token) {
  const std::lock_guard lock(mutex_);
  tokens_.emplace(path, token);
}

void HungPaths::forget(const std::string& path) {
  const std::lock_guard lock(mutex_);
  tokens_.erase(path);
}

bool HungPaths::contains(const std::string& path) {
  const std::lock_guard lock(mutex_);
  std::erase_if(tokens_, [](const auto& entry) { return entry.second.expired(); });
  return tokens_.contains(path);
}

}  // namespace ldpcfs
