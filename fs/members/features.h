// The changes of format. Each is a flag in the superblock, and a program refuses a pool that has a
// flag that it does not know.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace ldpcfs {

// The value is the number of its bit on disk, and is never used again for another.
enum class Feature : std::uint8_t {
  kFileAttributes = 0,
  kPartitionTables = 1,
  kSyncLog = 2,
};

struct FeatureInfo {
  Feature feature;
  std::string_view name;
  std::string_view summary;
};

inline constexpr std::array kFeatures = {
    FeatureInfo{Feature::kFileAttributes, "file-attributes",
                "birth times, and the immutable and append-only flags"},
    FeatureInfo{Feature::kPartitionTables, "partition-tables",
                "a GPT on each whole disk that joins from now on"},
    FeatureInfo{Feature::kSyncLog, "sync-log", "a log that makes fsync faster"},
};

class Features {
 public:
  constexpr Features() = default;

  constexpr explicit Features(std::uint64_t bits) : bits_(bits) {}

  // Those that this program knows.
  static Features all();

  std::uint64_t bits() const;
  bool empty() const;
  bool has(Feature feature) const;
  Features with(Features others) const;
  Features without(Features others) const;
  // Of the known ones, in the table's order.
  std::vector<std::string> names() const;

  bool operator==(const Features&) const = default;

 private:
  std::uint64_t bits_ = 0;
};

// Unless `features` has it, logs and throws an EOPNOTSUPP that says that `action` needs it, and
// names `ldpcfs upgrade`.
void require_feature(Features features, Feature feature, std::string_view action);

}  // namespace ldpcfs
