#include "tools/daemon/pool_name.h"

#include <fmt/core.h>

#include <algorithm>

#include "codec/text.h"
#include "fs/base/text.h"
#include "fs/members/superblock.h"
#include "tools/command.h"
#include "tools/output/udev_text.h"

namespace ldpcfs::tools {
namespace {

constexpr std::string_view kLabelLinks = "/dev/disk/by-label/";
constexpr std::string_view kIdLinks = "/dev/disk/by-uuid/";

// blkid prints values in quotes, and people copy them to fstab so.
std::string without_quotes(const std::string& value) {
  const bool quoted = value.size() > 2 && value.front() == value.back() &&
                      (value.front() == '"' || value.front() == '\'');
  return quoted ? value.substr(1, value.size() - 2) : value;
}

PoolName name_by_label(const std::string& label) {
  if (label.empty() || without_quotes(label).size() > kMaxLabelBytes) {
    throw UsageError(
        fmt::format("LABEL= takes a pool's label, of 1 to {} bytes; `ldpcfs list` "
                    "shows the labels and ids",
                    kMaxLabelBytes));
  }
  return {PoolName::Kind::kLabel, label};
}

PoolName name_by_id(const std::string& typed) {
  const std::string id = codec::lower_case(without_quotes(typed));
  const bool well_formed = std::ranges::equal(id, to_string(PoolId{}), [](char letter, char model) {
    return model == '-' ? letter == '-' : std::isxdigit(static_cast<unsigned char>(letter)) != 0;
  });
  if (!well_formed) {
    throw UsageError(
        fmt::format("UUID= takes a pool's id, of the form {}, not '{}'; `ldpcfs list` "
                    "shows the labels and ids",
                    to_string(PoolId{}), printable(typed)));
  }
  return {PoolName::Kind::kId, id};
}

}  // namespace

bool PoolName::matches(const std::string& id, const std::string& label) const {
  return kind == Kind::kId ? id == value : label == value || label == without_quotes(value);
}

std::string PoolName::text() const {
  return (kind == Kind::kId ? "UUID=" : "LABEL=") + shell_word(value);
}

std::string PoolName::source() const {
  return (kind == Kind::kId ? "uuid=" : "label=") + without_quotes(value);
}

std::string PoolName::udev_link() const {
  return std::string(kind == Kind::kId ? kIdLinks : kLabelLinks) +
         udev_encoded(without_quotes(value));
}

std::optional<PoolName> parse_pool_name(const std::string& word) {
  const std::string value = word.substr(word.find('=') + 1);
  if (word.starts_with("LABEL=") || word.starts_with("label=")) {
    return name_by_label(value);
  }
  if (word.starts_with("UUID=") || word.starts_with("uuid=")) {
    return name_by_id(value);
  }
  if (word.starts_with(kLabelLinks)) {
    return name_by_label(udev_decoded(word.substr(kLabelLinks.size())));
  }
  if (word.starts_with(kIdLinks)) {
    return name_by_id(word.substr(kIdLinks.size()));
  }
  return std::nullopt;
}

std::optional<PoolName> pool_name_among(const std::vector<std::string>& words) {
  for (const std::string& word : words) {
    std::optional<PoolName> name = parse_pool_name(word);
    if (name && words.size() > 1) {
      throw UsageError(fmt::format(
          "{} names the whole pool, so it must stand alone; -o search=DIR says where to look",
          name->text()));
    }
    if (name) {
      return name;
    }
  }
  return std::nullopt;
}

}  // namespace ldpcfs::tools
