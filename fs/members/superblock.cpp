#include "fs/members/superblock.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>

#include "fs/base/error.h"

namespace ldpcfs {
namespace {

constexpr std::string_view kMagic = "LDPCFS\r\n";
// The magic and the checksum, which covers all that follows it.
constexpr std::size_t kSealBytes = 16;
// With the length, the version and the feature flags; these keep their places in every version.
constexpr std::size_t kHeaderBytes = 32;
// Far enough from overflow that counting on from a forged value cannot wrap.
constexpr std::uint64_t kMaxCounter = std::uint64_t{1} << 62;
constexpr std::uint64_t kLeastZones = 16;

void put_stamp(ByteWriter& writer, const Stamp& stamp) {
  writer.put(stamp.epoch);
  writer.put(stamp.round);
  writer.put(stamp.generation);
}

Stamp get_stamp(ByteReader& reader) {
  Stamp stamp;
  reader.get(stamp.epoch);
  reader.get(stamp.round);
  reader.get(stamp.generation);
  reader.expect(stamp.round < kMaxCounter && stamp.generation < kMaxCounter);
  return stamp;
}

void put_zones(ByteWriter& writer, std::span<const ZoneId> zones) {
  writer.put(static_cast<std::uint32_t>(zones.size()));
  for (const ZoneId zone : zones) {
    writer.put(zone);
  }
}

std::vector<ZoneId> get_zones(ByteReader& reader) {
  std::vector<ZoneId> zones(reader.get_count(sizeof(ZoneId)));
  for (ZoneId& zone : zones) {
    reader.get(zone);
  }
  return zones;
}

void put_member(ByteWriter& writer, const MemberRecord& member) {
  writer.put(member.id);
  writer.put(member.role);
  writer.put<std::uint8_t>((member.draining ? 1 : 0) | (member.capped ? 2 : 0) |
                           (member.partitioned ? 4 : 0));
  writer.put(member.size);
  writer.put(member.last_round);
  writer.put(member.errors.read);
  writer.put(member.errors.write);
  writer.put(member.errors.checksum);
  writer.put(member.errors.healed);
  writer.put_text(member.path.size() <= kMaxRememberedPathBytes ? member.path : "");
  writer.put(member.settled_zones);
  put_zones(writer, member.recent_zones);
}

MemberRecord get_member(ByteReader& reader, std::uint64_t zone_bytes) {
  MemberRecord member;
  reader.get(member.id);
  reader.get(member.role);
  const auto flags = reader.get<std::uint8_t>();
  member.draining = (flags & 1) != 0;
  member.capped = (flags & 2) != 0;
  member.partitioned = (flags & 4) != 0;
  reader.get(member.size);
  reader.get(member.last_round);
  reader.get(member.errors.read);
  reader.get(member.errors.write);
  reader.get(member.errors.checksum);
  reader.get(member.errors.healed);
  member.path = reader.get_text();
  reader.get(member.settled_zones);
  member.recent_zones = get_zones(reader);
  reader.expect(member.role >= MemberRecord::Role::kActive &&
                member.role <= MemberRecord::Role::kRetired);
  reader.expect(member.size >= kMinMemberBytes && member.size / zone_bytes <= kMaxZones);
  reader.expect(member.path.find('\0') == std::string::npos);
  return member;
}

PoolState get_pool_state(ByteReader& reader, Features features) {
  PoolState state;
  state.features = features;
  reader.get(state.id[0]);
  reader.get(state.id[1]);
  reader.get(state.zone_bytes);
  reader.expect(std::has_single_bit(state.zone_bytes) && state.zone_bytes >= kMinZoneBytes &&
                state.zone_bytes <= kMaxZoneBytes);
  state.label = reader.get_text();
  reader.expect(state.label.size() <= kMaxLabelBytes);
  state.stamp = get_stamp(reader);
  state.settled = get_stamp(reader);
  state.closed = reader.get<std::uint8_t>() != 0;
  reader.get(state.root.area_blocks);
  reader.get(state.root.pages);
  state.root.top = PageRef::decode(reader);
  state.history.resize(reader.get_count(sizeof(PastEpoch)));
  for (PastEpoch& past : state.history) {
    reader.get(past.epoch);
    reader.get(past.last_round);
  }
  const std::size_t members = reader.get_count(1);
  reader.expect(members <= kMaxMemberRecords);
  while (state.members.size() < members) {
    MemberRecord member = get_member(reader, state.zone_bytes);
    reader.expect(state.find(member.id) == nullptr);
    state.members.push_back(std::move(member));
  }
  if (features.has(Feature::kSyncLog)) {
    reader.get(state.log);
  }
  return state;
}

// `reader` is past the header. No feature moves the pool's id.
std::optional<PoolId> peek_pool_id(ByteReader& reader) {
  try {
    reader.get<std::uint64_t>();
    reader.get<MemberId>();
    get_zones(reader);
    return PoolId{reader.get<std::uint64_t>(), reader.get<std::uint64_t>()};
  } catch (const Error&) {
    return std::nullopt;
  }
}

// Reads the version and the feature flags.
Features get_format(ByteReader& reader) {
  const auto version = reader.get<std::uint32_t>();
  const Features features(reader.get<std::uint64_t>());
  if (version > kFormatVersion) {
    throw NewerFormat(fmt::format("written in a newer format (version {}) than this program reads "
                                  "(version {}); install a newer ldpcfs",
                                  version, kFormatVersion),
                      std::nullopt);
  }
  if (const Features unknown = features.without(Features::all()); !unknown.empty()) {
    throw NewerFormat(fmt::format("written in a newer format, with features that this program does "
                                  "not know (flags {:#x}); install a newer ldpcfs",
                                  unknown.bits()),
                      peek_pool_id(reader));
  }
  return features;
}

}  // namespace

std::uint64_t least_member_bytes(std::uint64_t zone_bytes) {
  return std::max(kMinMemberBytes, kLeastZones * zone_bytes);
}

std::uint64_t most_member_bytes(std::uint64_t zone_bytes) {
  return kMaxZones * zone_bytes;
}

NewerFormat::NewerFormat(const std::string& message, const std::optional<PoolId>& pool)
    : Error(ENOTSUP, message), pool_(pool) {}

const std::optional<PoolId>& NewerFormat::pool() const {
  return pool_;
}

PageRef::Encoded PageRef::encode() const {
  Encoded bytes;
  store_u64(bytes.data(), std::uint64_t{twin} << 32 | place);
  store_u64(&bytes[sizeof(std::uint64_t)], generation);
  store_u64(&bytes[2 * sizeof(std::uint64_t)], checksum);
  return bytes;
}

PageRef PageRef::decode(ByteReader& reader) {
  PageRef ref;
  reader.get(ref.place);
  reader.get(ref.twin);
  reader.get(ref.generation);
  reader.get(ref.checksum);
  return ref;
}

bool PoolState::descends_from(const Stamp& other) const {
  if (other.epoch == stamp.epoch) {
    return other.round <= stamp.round;
  }
  return other.round == 0 || std::any_of(history.begin(), history.end(), [&](const PastEpoch& p) {
           return p.epoch == other.epoch && other.round <= p.last_round;
         });
}

const MemberRecord* PoolState::find(MemberId member) const {
  const auto found = std::find_if(members.begin(), members.end(),
                                  [&](const MemberRecord& record) { return record.id == member; });
  return found == members.end() ? nullptr : &*found;
}

EncodedState encode_pool_state(const PoolState& state) {
  ByteWriter writer;
  writer.put(state.id[0]);
  writer.put(state.id[1]);
  writer.put(state.zone_bytes);
  writer.put_text(state.label);
  put_stamp(writer, state.stamp);
  put_stamp(writer, state.settled);
  writer.put<std::uint8_t>(state.closed ? 1 : 0);
  writer.put(state.root.area_blocks);
  writer.put(state.root.pages);
  writer.put_bytes(state.root.top.encode());
  writer.put(static_cast<std::uint32_t>(state.history.size()));
  for (const PastEpoch& past : state.history) {
    writer.put(past.epoch);
    writer.put(past.last_round);
  }
  writer.put(static_cast<std::uint32_t>(state.members.size()));
  for (const MemberRecord& member : state.members) {
    put_member(writer, member);
  }
  if (state.features.has(Feature::kSyncLog)) {
    writer.put(state.log);
  }
  return {state.features, writer.take()};
}

Bytes encode_superblock(std::uint64_t offset, MemberId self, std::span<const ZoneId> metadata_zones,
                        const EncodedState& state) {
  const std::size_t length = kHeaderBytes + sizeof offset + sizeof self + sizeof(std::uint32_t) +
                             metadata_zones.size_bytes() + state.bytes.size();
  if (length > kSlotBytes) {
    throw Error(ENOSPC, "the superblock has outgrown its slot");
  }
  ByteWriter writer;
  writer.put_bytes(bytes_of(kMagic));
  writer.put<std::uint64_t>(0);  // the checksum, set below
  writer.put<std::uint32_t>(length);
  writer.put(kFormatVersion);
  writer.put(state.features.bits());
  writer.put(offset);
  writer.put(self);
  put_zones(writer, metadata_zones);
  writer.put_bytes(state.bytes);
  Bytes bytes = writer.take();
  store_u64(&bytes[kMagic.size()], checksum(ByteView(bytes).subspan(kSealBytes), 0));
  return bytes;
}

std::optional<std::size_t> superblock_length(ByteView first_block) {
  if (first_block.size() < kHeaderBytes || !text_of(first_block).starts_with(kMagic)) {
    return std::nullopt;
  }
  const auto length = static_cast<std::uint32_t>(load_u64(&first_block[kSealBytes]));
  if (length < kHeaderBytes || length > kSlotBytes) {
    return std::nullopt;
  }
  return length;
}

std::optional<Superblock> decode_superblock(ByteView bytes, std::uint64_t offset) {
  const std::optional<std::size_t> length = superblock_length(bytes);
  if (!length || *length > bytes.size()) {
    return std::nullopt;
  }
  const ByteView body = bytes.subspan(kSealBytes, *length - kSealBytes);
  if (checksum(body, 0) != load_u64(&bytes[kMagic.size()])) {
    return std::nullopt;
  }
  ByteReader reader(body.subspan(sizeof(std::uint32_t)), "superblock");
  const Features features = get_format(reader);
  try {
    reader.expect(reader.get<std::uint64_t>() == offset);
    Superblock superblock;
    reader.get(superblock.self);
    superblock.metadata_zones = get_zones(reader);
    superblock.state = get_pool_state(reader, features);
    reader.expect(reader.done() && superblock.state.find(superblock.self) != nullptr);
    return superblock;
  } catch (const Error&) {
    return std::nullopt;
  }
}

}  // namespace ldpcfs
