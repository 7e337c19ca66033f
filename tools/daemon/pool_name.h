// A pool as its label or its id names it.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace ldpcfs::tools {

struct PoolName {
  enum class Kind { kLabel, kId };

  Kind kind = Kind::kLabel;
  // An id is in lower case.
  std::string value;

  bool operator==(const PoolName&) const = default;

  bool matches(const std::string& id, const std::string& label) const;
  // As "LABEL=tank", for messages.
  std::string text() const;
  // As "label=tank", for the mount table. mount(8) and systemd look for a device behind the upper
  // case only, and systemd would take the pool away when that device goes.
  std::string source() const;
  // The link that udev makes to one of the members.
  std::string udev_link() const;
};

// LABEL=NAME or UUID=ID, with the tag in upper or lower case, or a link in /dev/disk/by-label or
// by-uuid. Empty for any other word. Throws UsageError if the value cannot be one.
std::optional<PoolName> parse_pool_name(const std::string& word);

// The name that `words` are, if they are not paths. Throws UsageError for a name among others.
std::optional<PoolName> pool_name_among(const std::vector<std::string>& words);

}  // namespace ldpcfs::tools
