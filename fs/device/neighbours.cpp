#include "fs/device/neighbours.h"

#include <algorithm>
#include <optional>

#include "fs/base/error.h"
#include "fs/device/image.h"
#include "fs/device/paths.h"
#include "fs/device/topology.h"

namespace ldpcfs {
namespace {

// An empty result if `work` fails or times out.
template <typename Work>
std::invoke_result_t<Work> ask(TimedCalls& calls, const std::string& path, Work work) {
  try {
    return calls.call(path, std::move(work));
  } catch (const Error&) {
    return {};
  }
}

std::optional<struct stat> status_at(TimedCalls& calls, const std::string& path) {
  return ask(calls, path, [path] {
    struct stat status {};
    return ::stat(path.c_str(), &status) == 0 ? std::optional(status) : std::nullopt;
  });
}

std::vector<std::string> paths_beside(const std::string& path) {
  const std::string parent = resolved_parent(path);
  std::vector<std::string> paths = names_in(parent);
  for (std::string& name : paths) {
    name = child_path(parent, name);
  }
  return paths;
}

// Both beside the path as given and, if it is a symbolic link, beside its target.
std::vector<std::string> sibling_members(TimedCalls& calls, const std::string& path) {
  std::vector<std::string> members;
  for (const bool follow : {false, true}) {
    const auto list = [path, follow] {
      return paths_beside(follow ? resolved_path(path) : path);
    };
    for (const std::string& sibling : ask(calls, path, list)) {
      members.push_back(ask(calls, sibling, [sibling] {
        return holds_image(sibling) ? resolved_path(sibling) : std::string();
      }));
    }
  }
  std::erase(members, "");
  std::sort(members.begin(), members.end());
  members.erase(std::unique(members.begin(), members.end()), members.end());
  return members;
}

}  // namespace

std::vector<std::string> neighbours_of(TimedCalls& calls, const std::string& path) {
  const std::optional<struct stat> own = status_at(calls, path);
  const bool is_block = own && S_ISBLK(own->st_mode);
  std::vector<std::string> paths = is_block ? block_devices() : sibling_members(calls, path);
  std::erase_if(paths, [&](const std::string& other) {
    const std::optional<struct stat> status = status_at(calls, other);
    return own && status &&
           (is_block ? status->st_rdev == own->st_rdev : is_same_file(*status, *own));
  });
  return paths;
}

}  // namespace ldpcfs
