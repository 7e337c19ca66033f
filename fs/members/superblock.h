// The superblock: what a member says of itself and of its pool. docs/format.md gives the bytes.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "fs/base/bytes.h"
#include "fs/base/error.h"
#include "fs/members/features.h"
#include "fs/members/ids.h"

namespace ldpcfs {

inline constexpr std::uint32_t kFormatVersion = 1;
inline constexpr std::uint64_t kSlotBytes = 128 * kKiB;
inline constexpr std::uint64_t kMinMemberBytes = 16 * kMiB;
inline constexpr std::uint64_t kMinZoneBytes = kMiB;
inline constexpr std::uint64_t kMaxZoneBytes = 256 * kMiB;
inline constexpr std::uint32_t kMaxZones = 1U << 26;
inline constexpr std::size_t kMaxLabelBytes = 255;
// A longer path is not remembered.
inline constexpr std::size_t kMaxRememberedPathBytes = 1024;
// 60 members, and others on their way out.
inline constexpr std::size_t kMaxMemberRecords = 96;

// The sizes that a member may have in a pool with such zones.
std::uint64_t least_member_bytes(std::uint64_t zone_bytes);
std::uint64_t most_member_bytes(std::uint64_t zone_bytes);

// Names one round of superblock writes. An epoch is a stretch of rounds by one process on one set
// of members; its id is random.
struct Stamp {
  std::uint64_t epoch = 0;
  std::uint64_t round = 0;
  Generation generation = 0;

  bool operator==(const Stamp&) const = default;
};

struct PastEpoch {
  std::uint64_t epoch = 0;
  std::uint64_t last_round = 0;
};

// Where a metadata page lies, as block numbers in the metadata area, and what it must hold.
struct PageRef {
  std::uint32_t place = 0;
  // A second copy; equal to `place` if there is none.
  std::uint32_t twin = 0;
  // 0 for a page that has never been written.
  Generation generation = 0;
  std::uint64_t checksum = 0;

  using Encoded = std::array<std::byte, 24>;
  Encoded encode() const;
  static PageRef decode(ByteReader& reader);
};

struct Root {
  std::uint32_t area_blocks = 0;
  std::uint32_t pages = 0;
  PageRef top;
};

struct ErrorCounts {
  std::uint64_t read = 0;
  std::uint64_t write = 0;
  std::uint64_t checksum = 0;
  std::uint64_t healed = 0;

  bool operator==(const ErrorCounts&) const = default;
};

struct MemberRecord {
  enum class Role : std::uint8_t {
    kActive = 1,   // had flushed all that this root needs before the root was written anywhere
    kOut = 2,      // missing, failed or not yet caught up
    kRetired = 3,  // replaced; listed because it may hold symbols that nothing else does
  };

  MemberId id{};
  Role role = Role::kOut;
  bool draining = false;
  // `size` is a cap that the owner chose.
  bool capped = false;
  // It was given our partition table when it joined.
  bool partitioned = false;
  std::uint64_t size = 0;
  // The last round in which it was active.
  std::uint64_t last_round = 0;
  ErrorCounts errors;
  std::string path;
  // Its metadata zones: this many as its own superblock has them, then `recent_zones`. So a member
  // that a crash left one round behind can still be read and written under this root.
  std::uint32_t settled_zones = 0;
  std::vector<ZoneId> recent_zones;
};

// The part that is the same on each member.
struct PoolState {
  PoolId id{};
  std::uint64_t zone_bytes = 0;
  std::string label;
  Stamp stamp;
  // The last round known to be durable on every member that was active in it.
  Stamp settled;
  // Written as the pool was closed.
  bool closed = false;
  Root root;
  // Oldest first.
  std::vector<PastEpoch> history;
  std::vector<MemberRecord> members;
  Features features;
  // The id of the log that follows this root; 0 for none.
  std::uint64_t log = 0;

  // Whether `other` names this round or one that led to it.
  bool descends_from(const Stamp& other) const;
  const MemberRecord* find(MemberId member) const;
};

struct Superblock {
  MemberId self{};
  std::vector<ZoneId> metadata_zones;
  PoolState state;
};

// The refusal of a superblock that has a later version, or a feature that this program lacks.
class NewerFormat : public Error {
 public:
  NewerFormat(const std::string& message, const std::optional<PoolId>& pool);

  // Empty for a later version, in which the id may lie elsewhere.
  const std::optional<PoolId>& pool() const;

 private:
  std::optional<PoolId> pool_;
};

// What the superblocks of one round have in common.
struct EncodedState {
  Features features;
  Bytes bytes;
};

EncodedState encode_pool_state(const PoolState& state);

// The superblock for the slot at `offset`, not padded.
Bytes encode_superblock(std::uint64_t offset, MemberId self, std::span<const ZoneId> metadata_zones,
                        const EncodedState& state);

// The length that the first block of a slot announces, if it starts a superblock.
std::optional<std::size_t> superblock_length(ByteView first_block);

// Empty if the bytes are damaged or belong at another offset. Throws NewerFormat.
std::optional<Superblock> decode_superblock(ByteView bytes, std::uint64_t offset);

}  // namespace ldpcfs
