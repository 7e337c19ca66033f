#include "tools/pool/arguments.h"

#include <filesystem>

#include "codec/text.h"
#include "tools/size.h"

namespace ldpcfs::tools {

void add_pool_argument(Command command, std::vector<std::string>& pool, PoolArgument need) {
  command.positional("POOL", pool,
                     "The mount point, LABEL=NAME, UUID=ID, one member, or all to use");
  if (need == PoolArgument::kRequired) {
    command.require("POOL");
  }
  command.option(
      "-o", [&pool](const std::string& list) { pool.push_back(kPoolOptionsMark + list); },
      "media=hdd|ssd; with LABEL= or UUID=: search=DIR[:DIR...], wait=SECONDS");
  command.value_name("-o", "OPTIONS");
}

std::string absolute_path(const std::string& path) {
  if (path.empty()) {
    throw UsageError("an empty string is not a path");
  }
  std::filesystem::path plain;
  for (const std::filesystem::path& name : std::filesystem::absolute(path)) {
    if (!name.empty() && name != ".") {
      plain /= name;
    }
  }
  return plain;
}

std::vector<std::string> absolute_paths(const std::vector<std::string>& paths) {
  std::vector<std::string> absolute;
  absolute.reserve(paths.size());
  for (const std::string& path : paths) {
    absolute.push_back(absolute_path(path));
  }
  return absolute;
}

std::string absolute_spec(const std::string& spec) {
  const std::string prefix = "file:";
  const bool is_file = codec::lower_case(spec).starts_with(prefix);
  return is_file ? prefix + absolute_path(spec.substr(prefix.size())) : spec;
}

std::uint64_t size_if_given(const Command& command, const std::string& option,
                            const std::string& text) {
  return command.given(option) ? parse_size(option, text) : 0;
}

}  // namespace ldpcfs::tools
