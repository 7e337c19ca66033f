#include "fs/members/ids.h"

#include <fmt/core.h>

namespace ldpcfs {

std::string to_string(const PoolId& id) {
  std::string text = fmt::format("{:016x}{:016x}", id[0], id[1]);
  for (const std::size_t dash : {8, 13, 18, 23}) {
    text.insert(dash, 1, '-');
  }
  return text;
}

std::string to_string(MemberId id) {
  return fmt::format("{:016x}", raw(id));
}

}  // namespace ldpcfs
