#include "fs/segments/packed_segments.h"

#include <algorithm>
#include <bit>

namespace ldpcfs {
namespace {

constexpr std::uint64_t kBlockIds = 64;
constexpr unsigned kPackedShared = 1;
constexpr unsigned kPackedUnmeasured = 2;
constexpr unsigned kPackedUnverified = 4;
// Beyond the end of every member.
constexpr ZoneId kNoZone{UINT32_MAX};

// Seven bits a byte, lowest first; the top bit says that more follow.
void put_number(Bytes& bytes, std::uint64_t value) {
  for (; value >= 0x80; value >>= 7) {
    bytes.push_back(static_cast<std::byte>(value | 0x80));
  }
  bytes.push_back(static_cast<std::byte>(value));
}

std::uint64_t take_number(const std::byte*& at) {
  std::uint64_t value = 0;
  for (unsigned shift = 0;; shift += 7) {
    const auto byte = std::to_integer<std::uint64_t>(*at++);
    value |= (byte & 0x7f) << shift;
    if (byte < 0x80) {
      return value;
    }
  }
}

void append_identity(std::string& key, const void* object) {
  const auto bytes = std::bit_cast<std::array<char, sizeof object>>(object);
  key.append(bytes.data(), bytes.size());
}

SegmentGroup empty_group_for(const SegmentRecord& record) {
  Layout outline{record.layout->format, record.layout->columns};
  for (Column& column : outline.columns) {
    column.place.zone = kNoZone;
    column.moved = column.moved != 0 ? 1 : 0;
    if (column.former) {
      column.former->zone = kNoZone;
    }
  }
  SegmentGroup group{record};
  group.sample.layout = std::make_shared<Layout>(std::move(outline));
  group.sample.pinned = group.sample.held = false;
  return group;
}

std::uint64_t bit_of(SegmentId id) {
  return std::uint64_t{1} << (raw(id) % kBlockIds);
}

}  // namespace

// Steps through the records of a block.
class PackedSegments::Cursor {
 public:
  Cursor(std::uint64_t number, const Block& block)
      : first_id_(number * kBlockIds), records_(block.records), end_(records_.data()) {}

  bool next() {
    start_ = end_;
    if (offset() == records_.size()) {
      return false;
    }
    fields_ = start_ + 1;
    const std::uint64_t length = take_number(fields_);
    end_ = fields_ + length;
    return true;
  }

  // To the first record with that id or a higher one, or to the end.
  void seek(SegmentId wanted) {
    while (next() && id() < wanted) {
    }
  }

  SegmentId id() const {
    return SegmentId{first_id_ + std::to_integer<std::uint64_t>(*start_)};
  }

  const std::byte* fields() const {
    return fields_;
  }

  std::uint32_t group() const {
    const std::byte* at = fields_;
    return take_number(at);
  }

  std::size_t offset() const {
    return start_ - records_.data();
  }

  std::size_t size() const {
    return end_ - start_;
  }

 private:
  const std::uint64_t first_id_;
  const ByteView records_;
  const std::byte* start_ = nullptr;
  const std::byte* fields_ = nullptr;
  const std::byte* end_;
};

// A group's outline keeps its format and its members alive, so their addresses stay their own.
std::uint32_t PackedSegments::group_of(const SegmentRecord& record) {
  const auto flags = [](bool one, bool two, bool four) {
    return static_cast<char>((one ? 1 : 0) | (two ? 2 : 0) | (four ? 4 : 0));
  };
  key_.assign(1, flags(record.usage.referenced > 0, record.stripes() > 0, record.usage.damaged));
  append_identity(key_, record.layout->format.get());
  for (const Column& column : record.layout->columns) {
    key_.push_back(flags(column.stale, column.moved != 0, column.former.has_value()));
    append_identity(key_, column.place.member.get());
    if (column.former) {
      append_identity(key_, column.former->member.get());
    }
  }
  if (const auto known = group_by_key_.find(key_); known != group_by_key_.end()) {
    return known->second;
  }
  groups_.push_back(empty_group_for(record));
  return group_by_key_[key_] = groups_.size() - 1;
}

void PackedSegments::encode(const SegmentRecord& record, std::uint32_t group, bool unverified) {
  const SegmentUsage& usage = record.usage;
  const std::uint64_t flags = (usage.shared ? kPackedShared : 0) |
                              (usage.unmeasured ? kPackedUnmeasured : 0) |
                              (unverified ? kPackedUnverified : 0);
  encoded_.clear();
  // The differences are small as a rule, and may wrap.
  for (const std::uint64_t field : {std::uint64_t{group}, flags, record.length, record.generation,
                                    record.length - usage.live, usage.referenced - usage.live}) {
    put_number(encoded_, field);
  }
  for (const Column& column : record.layout->columns) {
    put_number(encoded_, raw(column.place.zone));
    if (column.moved != 0) {
      put_number(encoded_, column.moved);
    }
    if (column.former) {
      put_number(encoded_, raw(column.former->zone));
    }
  }
  put_number(encoded_, record.layout->salts.size());
  for (const SaltRun& run : record.layout->salts) {
    put_number(encoded_, run.first_stripe);
    put_number(encoded_, run.salt);
  }
  const auto length = static_cast<std::ptrdiff_t>(encoded_.size());
  encoded_.push_back(static_cast<std::byte>(raw(record.id) % kBlockIds));
  put_number(encoded_, length);
  std::rotate(encoded_.begin(), encoded_.begin() + length, encoded_.end());
}

PackedSegments::Unpacked PackedSegments::unpack(const Cursor& cursor, Detail detail) const {
  const std::byte* at = cursor.fields();
  Unpacked unpacked{groups_[take_number(at)].sample};
  SegmentRecord& record = unpacked.record;
  const std::uint64_t flags = take_number(at);
  record.id = cursor.id();
  record.length = take_number(at);
  record.generation = take_number(at);
  record.usage.live = record.length - take_number(at);
  record.usage.referenced = record.usage.live + take_number(at);
  record.usage.shared = (flags & kPackedShared) != 0;
  record.usage.unmeasured = (flags & kPackedUnmeasured) != 0;
  unpacked.unverified = (flags & kPackedUnverified) != 0;
  if (detail == Detail::kOutline) {
    return unpacked;
  }
  const auto layout = std::make_shared<Layout>(*record.layout);
  for (Column& column : layout->columns) {
    column.place.zone = static_cast<ZoneId>(take_number(at));
    column.moved = column.moved != 0 ? take_number(at) : 0;
    if (column.former) {
      column.former->zone = static_cast<ZoneId>(take_number(at));
    }
  }
  layout->salts.resize(take_number(at));
  for (SaltRun& run : layout->salts) {
    run.first_stripe = take_number(at);
    run.salt = take_number(at);
  }
  record.layout = layout;
  return unpacked;
}

void PackedSegments::set_bound(std::uint64_t number, Block& block, Merit merit, double bound) {
  double& old = block.bounds.at(raw(merit));
  if (bound == old) {
    return;
  }
  if (bound > 0) {
    ranked_.at(raw(merit)).emplace(-bound, number);
  }
  ranked_.at(raw(merit)).erase({-old, number});
  old = bound;
}

void PackedSegments::insert(const SegmentRecord& record, bool unverified) {
  const std::uint32_t index = group_of(record);
  SegmentGroup& group = groups_[index];
  encode(record, index, unverified);
  SegmentRecord appraised = record;
  appraised.yield = group.sample.yield;

  const std::uint64_t number = raw(record.id) / kBlockIds;
  Block& block = blocks_[number];
  for (const Merit merit : kMerits) {
    set_bound(number, block, merit, std::max(block.bounds.at(raw(merit)), appraised.merit(merit)));
  }
  Bytes& records = block.records;
  if (const std::size_t size = records.size() + encoded_.size(); size > records.capacity()) {
    // Doubling would waste up to half of the table.
    records.reserve(size + std::min<std::size_t>(std::popcount(~block.present) - 1, 15) *
                               (encoded_.size() + 2));
  }
  std::size_t offset = records.size();
  if (block.present > bit_of(record.id)) {
    Cursor cursor(number, block);
    cursor.seek(record.id);
    offset = cursor.offset();
  }
  records.insert(records.begin() + static_cast<std::ptrdiff_t>(offset), encoded_.begin(),
                 encoded_.end());
  block.present |= bit_of(record.id);
  block.stored_bytes += record.stored_bytes();
  ++group.segments;
  group.stripes += record.stripes();
  totals_.add(appraised.totals());
}

bool PackedSegments::contains(SegmentId id) const {
  const auto block = blocks_.find(raw(id) / kBlockIds);
  return block != blocks_.end() && (block->second.present & bit_of(id)) != 0;
}

std::optional<PackedSegments::Unpacked> PackedSegments::find(SegmentId id) const {
  if (!contains(id)) {
    return std::nullopt;
  }
  Cursor cursor(raw(id) / kBlockIds, blocks_.at(raw(id) / kBlockIds));
  cursor.seek(id);
  return unpack(cursor, Detail::kWhole);
}

bool PackedSegments::erase(SegmentId id) noexcept {
  const auto found = blocks_.find(raw(id) / kBlockIds);
  auto& [number, block] = *found;
  Cursor cursor(number, block);
  cursor.seek(id);
  const SegmentRecord record = unpack(cursor, Detail::kOutline).record;
  SegmentGroup& group = groups_[cursor.group()];
  --group.segments;
  group.stripes -= record.stripes();
  const auto start = block.records.begin() + static_cast<std::ptrdiff_t>(cursor.offset());
  block.records.erase(start, start + static_cast<std::ptrdiff_t>(cursor.size()));
  block.stored_bytes -= record.stored_bytes();
  block.present &= ~bit_of(id);
  if (block.present == 0) {
    for (const Merit merit : kMerits) {
      set_bound(number, block, merit, 0);
    }
    blocks_.erase(found);
  }
  return totals_.subtract(record.totals());
}

std::optional<SegmentId> PackedSegments::read_block(SegmentId from, Detail detail,
                                                    std::vector<SegmentRecord>& records) const {
  const auto block = blocks_.lower_bound(raw(from) / kBlockIds);
  if (block == blocks_.end()) {
    return std::nullopt;
  }
  for (Cursor cursor(block->first, block->second); cursor.next();) {
    if (cursor.id() >= from) {
      records.push_back(unpack(cursor, detail).record);
    }
  }
  return SegmentId{(block->first + 1) * kBlockIds};
}

void PackedSegments::list_groups(std::vector<SegmentGroup>& groups) const {
  std::ranges::copy_if(groups_, std::back_inserter(groups),
                       [](const SegmentGroup& group) { return group.segments > 0; });
}

const UsageTotals& PackedSegments::totals() const {
  return totals_;
}

std::uint64_t PackedSegments::stored_bytes_before(SegmentId end) const {
  std::uint64_t bytes = 0;
  for (const auto& [number, block] : blocks_) {
    if (number < raw(end) / kBlockIds) {
      bytes += block.stored_bytes;
      continue;
    }
    for (Cursor cursor(number, block); cursor.next() && cursor.id() < end;) {
      bytes += unpack(cursor, Detail::kOutline).record.stored_bytes();
    }
    break;
  }
  return bytes;
}

void PackedSegments::appraise(const std::function<Yield(const Layout&)>& appraiser) {
  std::vector<Yield> yields;
  yields.reserve(groups_.size());
  for (const SegmentGroup& group : groups_) {
    yields.push_back(appraiser(*group.sample.layout));
  }
  for (std::size_t i = 0; i < groups_.size(); ++i) {
    groups_[i].sample.yield = yields[i];
  }
  totals_ = {};
  for (auto& [number, block] : blocks_) {
    block.bounds = {};
    for (Cursor cursor(number, block); cursor.next();) {
      const SegmentRecord record = unpack(cursor, Detail::kOutline).record;
      totals_.add(record.totals());
      for (const Merit merit : kMerits) {
        block.bounds.at(raw(merit)) = std::max(block.bounds.at(raw(merit)), record.merit(merit));
      }
    }
  }
  // Nothing has been allocated since the yields changed, so the totals are in step with them.
  ranked_ = {};
  for (const auto& [number, block] : blocks_) {
    for (const Merit merit : kMerits) {
      if (const double bound = block.bounds.at(raw(merit)); bound > 0) {
        ranked_.at(raw(merit)).emplace(-bound, number);
      }
    }
  }
}

// A bound stays as it is when the record that set it goes, and is lowered here.
void PackedSegments::search(Merit merit, const double& least,
                            const std::function<void(const SegmentRecord&, double)>& visit) {
  std::vector<std::pair<std::uint64_t, double>> lowered;
  for (const auto& [negated, number] : ranked_.at(raw(merit))) {
    if (-negated < least) {
      break;
    }
    double highest = 0;
    for (Cursor cursor(number, blocks_.at(number)); cursor.next();) {
      const SegmentRecord record = unpack(cursor, Detail::kOutline).record;
      const double own = record.merit(merit);
      highest = std::max(highest, own);
      if (own > 0 && own >= least) {
        visit(record, own);
      }
    }
    if (highest < -negated) {
      lowered.emplace_back(number, highest);
    }
  }
  for (const auto& [number, bound] : lowered) {
    set_bound(number, blocks_.at(number), merit, bound);
  }
}

}  // namespace ldpcfs
