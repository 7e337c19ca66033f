#include "tools/pool/system_helpers.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <fstream>
#include <string_view>

#include "tools/command.h"
#include "tools/daemon/mount_table.h"
#include "tools/daemon/paths.h"
#include "tools/daemon/pool_name.h"

namespace ldpcfs::tools {
namespace {

// The words of a call, less the short options that `ldpcfs` does not take as they are.
struct HelperCall {
  std::vector<std::string> words;
  std::string dropped;

  bool has(char flag) const {
    return dropped.find(flag) != std::string::npos;
  }
};

// Drops `flags`, also from a cluster, and -t with its type.
HelperCall sift_helper_call(const std::string& command, const std::vector<std::string>& arguments,
                            std::string_view flags) {
  HelperCall call = {{command}, ""};
  for (auto word = arguments.begin(); word != arguments.end(); ++word) {
    const bool has_value = word + 1 != arguments.end();
    if (*word == "--") {
      call.words.insert(call.words.end(), word, arguments.end());
      break;
    }
    if (*word == "-t" && has_value) {
      ++word;
      continue;
    }
    if (word->size() < 2 || (*word)[0] != '-') {
      call.words.push_back(*word);
      continue;
    }
    const std::size_t kept = std::min(word->find_first_not_of(flags, 1), word->size());
    call.dropped += word->substr(1, kept - 1);
    if (kept < word->size()) {
      call.words.push_back("-" + word->substr(kept));
    }
  }
  return call;
}

void insert_options(HelperCall& call, const std::vector<std::string>& options) {
  call.words.insert(call.words.begin() + 1, options.begin(), options.end());
}

// A process's name may hold any bytes, but here they are escaped.
std::string process_field(const std::string& process, const std::string& name) {
  std::ifstream status("/proc/" + process + "/status");
  const std::string start = name + ":\t";
  for (std::string line; std::getline(status, line);) {
    if (line.starts_with(start)) {
      return line.substr(start.size());
    }
  }
  return "";
}

// systemd-fsck runs fsck(8), which passes on only -a, -y or -n, and perhaps -f. An owner who wants
// a repair types the same, so only the ancestry tells the two apart.
bool is_run_by_systemd_fsck() {
  const std::string grandparent = process_field(std::to_string(::getppid()), "PPid");
  return process_field(grandparent, "Name") == "systemd-fsck";
}

// Any other check would hold up the boot for hours, and then fail it for a missing member. A repair
// would also drop a disk that is merely late, and may give up lost metadata with nobody watching.
void reduce_to_boot_check(HelperCall& call) {
  if (call.has('y') || call.has('f')) {
    fmt::print(stderr,
               "ldpcfs: at boot a pool is only checked for whether it can be mounted; "
               "`ldpcfs fsck` verifies and repairs it while it is in use\n");
  }
  call.dropped = "a";
}

// The words of the command that runs this helper, with mount(8)'s -L and -U spelt as tags.
std::vector<std::string> words_of_parent() {
  constexpr std::array<std::pair<std::string_view, std::string_view>, 7> kSpellings = {{
      {"--label=", "LABEL="},
      {"--label", "LABEL="},
      {"-L", "LABEL="},
      {"--uuid=", "UUID="},
      {"--uuid", "UUID="},
      {"-U", "UUID="},
      {"--source=", ""},
  }};
  std::ifstream line(fmt::format("/proc/{}/cmdline", ::getppid()));
  std::vector<std::string> words;
  for (std::string word; std::getline(line, word, '\0');) {
    const auto* spelling = std::ranges::find_if(
        kSpellings, [&](const auto& entry) { return word.starts_with(entry.first); });
    if (spelling != kSpellings.end()) {
      word.erase(0, spelling->first.size());
      if (word.empty()) {
        std::getline(line, word, '\0');
      }
      word.insert(0, spelling->second);
    }
    words.push_back(word);
  }
  return words;
}

// mount(8) and fsck(8) resolve LABEL= and UUID= themselves, through udev's links, and pass on only
// the device. That is whichever disk udev saw last, and may be retired, or of another pool with the
// same label. So this finds the name that `device` came from: on their command line, or in fstab.
std::optional<PoolName> name_behind(const std::string& device, const std::string& mount_point) {
  if (!device.starts_with("/dev/")) {
    return std::nullopt;
  }
  std::vector<std::string> candidates = words_of_parent();
  const bool typed = std::ranges::count(candidates, device) > 0;
  for (const FstabLine& line : typed ? std::vector<FstabLine>() : fstab_lines()) {
    if (mount_point.empty() || canonical_path(line.point) == canonical_path(mount_point)) {
      candidates.push_back(line.source);
    }
  }
  for (const std::string& word : candidates) {
    try {
      std::optional<PoolName> name = parse_pool_name(word);
      if (name && canonical_path(name->udev_link()) == device) {
        return name;
      }
    } catch (const UsageError&) {
      // It names no pool.
    }
  }
  return std::nullopt;
}

void restore_name_for_fsck(HelperCall& call) {
  if (const std::optional<PoolName> name = name_behind(call.words.back(), "")) {
    call.words.back() = name->source();
  }
}

// Returns false if the pool is mounted there already. `mount -a` cannot tell, because it looks for
// the device in the mount table.
bool restore_name_for_mount(HelperCall& call) {
  const bool has_paths = call.words.size() > 2 && call.words[2].starts_with('/');
  const std::optional<PoolName> name =
      has_paths ? name_behind(call.words[1], call.words[2]) : std::nullopt;
  if (!name) {
    return true;
  }
  call.words[1] = name->source();
  const bool remount = std::any_of(call.words.begin() + 3, call.words.end(), [](const auto& list) {
    return ("," + list + ",").find(",remount,") != std::string::npos;
  });
  const std::optional<Mount> mount = mount_at(call.words[2]);
  return remount || !mount || mount->source != name->source() || is_dead(*mount);
}

}  // namespace

std::optional<std::vector<std::string>> translate_helper_call(
    const std::string& program, const std::vector<std::string>& arguments, bool privileged) {
  const std::string name = program.substr(program.rfind('/') + 1);
  HelperCall call = {arguments, ""};
  if (name.starts_with("mkfs.")) {
    call = sift_helper_call("create", arguments, "fv");
    std::replace(call.words.begin(), call.words.end(), std::string("-L"), std::string("--label"));
    if (call.has('f')) {
      insert_options(call, {"--force"});
    }
  } else if (name.starts_with("fsck.")) {
    call = sift_helper_call("fsck", arguments, "apfnyv");
    restore_name_for_fsck(call);
    if (is_run_by_systemd_fsck()) {
      reduce_to_boot_check(call);
    }
    for (const char flag : {'n', 'y'}) {
      if (call.has(flag)) {
        insert_options(call, {{'-', flag}});
      }
    }
    // -f asks for the full check.
    if ((call.has('a') || call.has('p')) && !call.has('f') && !call.has('y')) {
      insert_options(call, {"-a"});
    }
  } else if (name.starts_with("mount.")) {
    call = sift_helper_call("mount", arguments, "sfnv");
    // -f asks to pretend.
    if (call.has('f') || !restore_name_for_mount(call)) {
      return std::nullopt;
    }
    if (call.has('s')) {
      insert_options(call, {"--sloppy"});
    }
    if (privileged) {
      insert_options(call, {"-o", "allow_other"});
    }
  } else if (name.starts_with("umount.")) {
    call = sift_helper_call("unmount", arguments, "flnrv");
    if (call.has('l')) {
      insert_options(call, {"--lazy"});
    }
    if (call.has('f')) {
      insert_options(call, {"--force"});
    }
  }
  return call.words;
}

}  // namespace ldpcfs::tools
