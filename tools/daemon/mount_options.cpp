#include "tools/daemon/mount_options.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <map>
#include <sstream>

#include "fs/base/log.h"
#include "tools/command.h"
#include "tools/suggestion.h"

namespace ldpcfs::tools {
namespace {

constexpr double kLeastTimeout = 0.1;
constexpr double kGreatestTimeout = 86400;

// What mount(8) acts on itself but passes on from fstab, and what holds for a pool in any case.
constexpr std::array<std::string_view, 28> kOptionsWithoutEffect = {
    "defaults",   "auto",          "noauto",     "nofail",
    "user",       "users",         "nouser",     "owner",
    "noowner",    "group",         "nogroup",    "comment",
    "helper",     "uhelper",       "seclabel",   "diratime",
    "nodiratime", "nostrictatime", "norelatime", "lazytime",
    "nolazytime", "iversion",      "noiversion", "nomand",
    "silent",     "loud",          "acl",        "default_permissions"};

std::vector<std::string> split_options(const std::string& list) {
  std::vector<std::string> options(1);
  bool quoted = false;
  for (std::size_t i = 0; i < list.size(); ++i) {
    if (list[i] == '\\' && i + 1 < list.size()) {
      options.back() += list[++i];
    } else if (list[i] == '"') {
      quoted = !quoted;
    } else if (list[i] == ',' && !quoted) {
      options.emplace_back();
    } else {
      options.back() += list[i];
    }
  }
  if (quoted) {
    throw UsageError(fmt::format("a quotation mark is not closed in the options '{}'", list));
  }
  return options;
}

std::chrono::milliseconds parse_seconds(const std::string& option, const std::string& text,
                                        double least) {
  double seconds = -1;
  const char* end = text.data() + text.size();
  const auto parsed = std::from_chars(text.data(), end, seconds);
  if (parsed.ptr != end || !(seconds >= least && seconds <= kGreatestTimeout)) {
    throw UsageError(fmt::format("{} takes seconds from {} to {}, not '{}'", option, least,
                                 kGreatestTimeout, text));
  }
  return std::chrono::milliseconds(static_cast<std::int64_t>(seconds * 1000));
}

// Names in /dev/disk/by-path and by-id have colons, so there only a colon before a slash
// starts another place.
void add_search_places(const std::string& list, std::vector<std::string>& places) {
  std::istringstream parts(list + ':');
  bool in_device_name = false;
  for (std::string part; std::getline(parts, part, ':');) {
    if (part.empty()) {
      throw UsageError(fmt::format("search takes DIR[:DIR...], not '{}'", list));
    }
    if (in_device_name && !part.starts_with('/')) {
      places.back() += ':' + part;
    } else {
      places.push_back(part);
      in_device_name = part.starts_with("/dev/disk/");
    }
  }
}

class MountOptionParser {
 public:
  MountOptionParser(bool privileged, bool remount, UnknownOptions unknown)
      : remount_(remount), unknown_(unknown) {
    options_.session.suid = privileged;
    options_.session.dev = privileged;
  }

  void take(const std::string& option) {
    const std::size_t equals = std::min(option.find('='), option.size());
    const std::string name = option.substr(0, equals);
    if (option.empty() || name.starts_with("x-") || name.starts_with("X-") ||
        std::count(kOptionsWithoutEffect.begin(), kOptionsWithoutEffect.end(), name) > 0) {
      return;
    }
    if (const auto found = switches_.find(name); found != switches_.end()) {
      expect_no_value(name, option);
      *found->second.first = found->second.second;
    } else if (const auto rule = atime_rules_.find(name); rule != atime_rules_.end()) {
      expect_no_value(name, option);
      options_.session.atime = rule->second;
    } else if (const auto setting = settings_.find(name); setting != settings_.end()) {
      if (equals + 1 >= option.size()) {
        throw UsageError(fmt::format("the mount option {0} needs a value: {0}=...", name));
      }
      *setting->second = option.substr(equals + 1);
      if (name == "disk") {
        options_.pool.disks.push_back(disk_);
      } else if (name == "search") {
        add_search_places(search_, options_.search.places);
      } else if (name == "wait") {
        options_.search.wait = parse_seconds(name, wait_, 0);
      }
    } else if (name == "remount") {
      expect_no_value(name, option);
    } else if (!remount_ || (name != "user_id" && name != "group_id")) {
      // The kernel lists those two, and mount(8) hands them back with a remount.
      take_unknown(name);
    }
  }

  MountOptions finish() {
    if (io_ != "io_uring" && io_ != "threads") {
      throw UsageError(fmt::format("io takes io_uring or threads, not '{}'", io_));
    }
    options_.host.io_uring = io_ == "io_uring";
    if (!media_.empty()) {
      if (media_ != "hdd" && media_ != "ssd") {
        throw UsageError(fmt::format("media takes hdd or ssd, not '{}'", media_));
      }
      options_.host.rotational = media_ == "hdd";
    }
    if (!timeout_.empty()) {
      options_.host.timeout = parse_timeout("timeout", timeout_);
    }
    // mount(8) adds rw by itself, so that must not undo rescue.
    options_.session.read_only = options_.session.read_only || rescue_;
    options_.pool.read_only = options_.session.read_only;
    for (const auto& [name, label] : contexts_) {
      if (!label.empty()) {
        options_.session.contexts.push_back(fmt::format("{}=\"{}\"", name, label));
      }
    }
    options_.pool.allow_minority = degraded_;
    options_.pool.allow_damage = degraded_ || rescue_;
    options_.pool.salvage = rescue_;
    options_.host.reads_released = rescue_;
    return options_;
  }

 private:
  static void expect_no_value(const std::string& name, const std::string& option) {
    if (name != option) {
      throw UsageError(fmt::format("the mount option {} takes no value", name));
    }
  }

  void take_unknown(const std::string& name) const {
    std::vector<std::string> known(kOptionsWithoutEffect.begin(), kOptionsWithoutEffect.end());
    for (const auto& entry : switches_) {
      known.push_back(entry.first);
    }
    for (const auto& entry : settings_) {
      known.push_back(entry.first);
    }
    for (const auto& entry : atime_rules_) {
      known.push_back(entry.first);
    }
    const std::string text =
        fmt::format("unknown mount option '{}'{}", name, did_you_mean(name, known));
    if (unknown_ == UnknownOptions::kRefuse) {
      throw UsageError(text);
    }
    if (unknown_ == UnknownOptions::kWarn) {
      log(Severity::kWarning, "ignoring the " + text);
    }
  }

  const bool remount_;
  const UnknownOptions unknown_;
  MountOptions options_;
  bool degraded_ = false;
  bool rescue_ = false;
  std::string io_ = "io_uring";
  std::string media_;
  std::string timeout_;
  std::string disk_;
  std::string search_;
  std::string wait_;
  std::map<std::string, std::string> contexts_;

  const std::map<std::string, std::pair<bool*, bool>> switches_ = {
      {"ro", {&options_.session.read_only, true}},
      {"rw", {&options_.session.read_only, false}},
      {"sync", {&options_.session.sync, true}},
      {"async", {&options_.session.sync, false}},
      {"dirsync", {&options_.session.dirsync, true}},
      {"symfollow", {&options_.session.symfollow, true}},
      {"nosymfollow", {&options_.session.symfollow, false}},
      {"exec", {&options_.session.exec, true}},
      {"noexec", {&options_.session.exec, false}},
      {"suid", {&options_.session.suid, true}},
      {"nosuid", {&options_.session.suid, false}},
      {"dev", {&options_.session.dev, true}},
      {"nodev", {&options_.session.dev, false}},
      {"allow_other", {&options_.session.allow_other, true}},
      {"autodefrag", {&options_.pool.defragment, true}},
      {"noautodefrag", {&options_.pool.defragment, false}},
      {"_netdev", {&options_.network, true}},
      {"degraded", {&degraded_, true}},
      {"rescue", {&rescue_, true}},
  };
  const std::map<std::string, Atime> atime_rules_ = {
      {"atime", Atime::kRelative},
      {"relatime", Atime::kRelative},
      {"noatime", Atime::kNever},
      {"strictatime", Atime::kStrict},
  };
  const std::map<std::string, std::string*> settings_ = {
      {"disk", &disk_},
      {"search", &search_},
      {"wait", &wait_},
      {"hook", &options_.hook},
      {"log", &options_.log_file},
      {"io", &io_},
      {"media", &media_},
      {"timeout", &timeout_},
      {"context", &contexts_["context"]},
      {"fscontext", &contexts_["fscontext"]},
      {"defcontext", &contexts_["defcontext"]},
      {"rootcontext", &contexts_["rootcontext"]},
  };
};

}  // namespace

MountOptions parse_mount_options(const std::vector<std::string>& lists, bool privileged,
                                 UnknownOptions unknown) {
  MountOptionParser parser(privileged, has_mount_option(lists, "remount"), unknown);
  for (const std::string& list : lists) {
    for (const std::string& option : split_options(list)) {
      parser.take(option);
    }
  }
  return parser.finish();
}

MountOptions parse_pool_options(const std::vector<std::string>& lists) {
  for (const std::string& list : lists) {
    for (const std::string& option : split_options(list)) {
      if (!option.starts_with("search=") && !option.starts_with("wait=") &&
          !option.starts_with("media=")) {
        throw UsageError(fmt::format(
            "-o takes search=DIR[:DIR...], wait=SECONDS and media=hdd|ssd, not '{}'", option));
      }
    }
  }
  return parse_mount_options(lists, false);
}

std::chrono::milliseconds parse_timeout(const std::string& option, const std::string& text) {
  return parse_seconds(option, text, kLeastTimeout);
}

bool has_mount_option(const std::vector<std::string>& lists, const std::string& name) {
  return std::any_of(lists.begin(), lists.end(), [&](const std::string& list) {
    const std::vector<std::string> options = split_options(list);
    return std::find(options.begin(), options.end(), name) != options.end();
  });
}

}  // namespace ldpcfs::tools
