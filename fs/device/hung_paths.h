// The paths at which a call or a request has timed out and is still running. Whoever asks there
// again would only wait again, and leave one more thread behind.
#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <string>

namespace ldpcfs {

// Thread-safe.
class HungPaths {
 public:
  // `path` counts as hung for as long as `token` lives.
  void add(const std::string& path, const std::shared_ptr<const void>& token);
  // Another disk, which answers, is at `path` now.
  void forget(const std::string& path);
  bool contains(const std::string& path);

 private:
  std::mutex mutex_;
  std::multimap<std::string, std::weak_ptr<const void>> tokens_;
};

}  // namespace ldpcfs
