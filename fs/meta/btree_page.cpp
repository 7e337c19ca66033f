#include "fs/meta/btree_page.h"

#include <algorithm>
#include <array>

namespace ldpcfs {
namespace {

constexpr unsigned kLeafBit = 8;
constexpr unsigned kRowidInteriorType = 5;
constexpr unsigned kRecordInteriorType = 2;
constexpr std::size_t kFileHeaderBytes = 100;
constexpr std::size_t kCellCountAt = 3;
constexpr std::size_t kContentStartAt = 5;
constexpr std::size_t kLeafHeaderBytes = 8;
constexpr std::size_t kNumberBytes = sizeof(PageNumber);
constexpr std::size_t kOverflowBytes = kPageBytes - kNumberBytes;
constexpr std::uint64_t kFirstBlobType = 12;

// Reading past the end gives zeros, and is remembered.
class Cursor {
 public:
  Cursor(ByteView bytes, std::size_t at) : bytes_(bytes), at_(at) {}

  ByteView take(std::uint64_t count) {
    if (at_ > bytes_.size() || count > bytes_.size() - at_) {
      overrun_ = true;
      return {};
    }
    at_ += count;
    return bytes_.subspan(at_ - count, count);
  }

  std::uint64_t integer(std::size_t width) {
    return load_big_endian(take(width));
  }

  std::uint64_t varint() {
    std::uint64_t value = 0;
    for (unsigned i = 0; i < 8; ++i) {
      const std::uint64_t byte = integer(1);
      value = value << 7 | (byte & 0x7f);
      if (byte < 0x80) {
        return value;
      }
    }
    return value << 8 | integer(1);
  }

  std::size_t at() const {
    return at_;
  }

  bool overrun() const {
    return overrun_;
  }

 private:
  ByteView bytes_;
  std::size_t at_;
  bool overrun_ = false;
};

std::uint64_t bytes_in_page(TreeKind kind, std::uint64_t record_bytes) {
  const std::uint64_t most =
      kind == TreeKind::kByRowid ? kPageBytes - 35 : (kPageBytes - 12) * 64 / 255 - 23;
  const std::uint64_t least = (kPageBytes - 12) * 32 / 255 - 23;
  if (record_bytes <= most) {
    return record_bytes;
  }
  const std::uint64_t filling = least + (record_bytes - least) % kOverflowBytes;
  return filling <= most ? filling : least;
}

std::optional<Cell> parse_cell(ByteView page, std::size_t at, const Node& node) {
  Cursor cursor(page, at);
  Cell cell;
  cell.child = node.is_leaf() ? 0 : cursor.integer(kNumberBytes);
  const std::size_t start = cursor.at();
  cell.record_bytes = node.cells_are_rows() ? cursor.varint() : 0;
  cell.rowid = node.kind == TreeKind::kByRowid ? static_cast<std::int64_t>(cursor.varint()) : 0;
  const ByteView record = cursor.take(bytes_in_page(node.kind, cell.record_bytes));
  cell.overflow = record.size() < cell.record_bytes ? cursor.integer(kNumberBytes) : 0;
  if (cursor.overrun() || cell.record_bytes > Database::kLongestValue) {
    return std::nullopt;
  }
  cell.record.assign(record.begin(), record.end());
  cell.bytes.assign(page.begin() + start, page.begin() + cursor.at());
  return cell;
}

std::optional<Value> decode_value(std::uint64_t type, Cursor& body) {
  constexpr std::array<std::size_t, 7> kIntegerWidths = {0, 1, 2, 3, 4, 6, 8};
  if (type == 0) {
    return Value();
  }
  if (type < kIntegerWidths.size()) {
    const std::size_t unused = 64 - 8 * kIntegerWidths[type];
    return static_cast<std::int64_t>(body.integer(kIntegerWidths[type]) << unused) >> unused;
  }
  if (type == 8 || type == 9) {
    return static_cast<std::int64_t>(type - 8);
  }
  if (type < kFirstBlobType || type % 2 != 0) {
    return std::nullopt;
  }
  const ByteView blob = body.take((type - kFirstBlobType) / 2);
  return Bytes(blob.begin(), blob.end());
}

}  // namespace

bool Node::is_leaf() const {
  return last_child == 0;
}

bool Node::cells_are_rows() const {
  return is_leaf() || kind == TreeKind::kByRecord;
}

std::optional<Node> read_node(PageStore& pages, PageNumber number) {
  const std::optional<PageImage> page = read_page(pages, number);
  if (!page) {
    return std::nullopt;
  }
  Cursor header(*page, number == 1 ? kFileHeaderBytes : 0);
  const std::uint64_t type = header.integer(1);
  header.take(kCellCountAt - 1);
  const std::uint64_t count = header.integer(2);
  header.take(kLeafHeaderBytes - kContentStartAt);
  Node node;
  node.kind = (type & ~kLeafBit) == kRowidInteriorType ? TreeKind::kByRowid : TreeKind::kByRecord;
  node.last_child = (type & kLeafBit) != 0 ? 0 : header.integer(kNumberBytes);
  if ((node.kind == TreeKind::kByRecord && (type & ~kLeafBit) != kRecordInteriorType) ||
      node.is_leaf() != ((type & kLeafBit) != 0)) {
    return std::nullopt;
  }
  std::size_t taken = header.at();
  while (node.cells.size() < count) {
    std::optional<Cell> cell = parse_cell(*page, header.integer(2), node);
    taken += cell ? 2 + (node.is_leaf() ? 0 : kNumberBytes) + cell->bytes.size() : 0;
    if (!cell || header.overrun() || taken > kPageBytes) {
      return std::nullopt;
    }
    node.cells.push_back(std::move(*cell));
  }
  return node;
}

void write_node(PageStore& pages, PageNumber number, const Node& node) {
  PageImage page{};
  const std::span<std::byte> out(page);
  const unsigned type = node.kind == TreeKind::kByRowid ? kRowidInteriorType : kRecordInteriorType;
  const std::size_t child_bytes = node.is_leaf() ? 0 : kNumberBytes;
  store_big_endian(out.first(1), type | (node.is_leaf() ? kLeafBit : 0));
  store_big_endian(out.subspan(kCellCountAt, 2), node.cells.size());
  store_big_endian(out.subspan(kLeafHeaderBytes, child_bytes), node.last_child);
  std::size_t pointer = kLeafHeaderBytes + child_bytes;
  std::size_t content = kPageBytes;
  for (const Cell& cell : node.cells) {
    content -= child_bytes + cell.bytes.size();
    store_big_endian(out.subspan(content, child_bytes), cell.child);
    std::ranges::copy(cell.bytes, out.begin() + content + child_bytes);
    store_big_endian(out.subspan(pointer, 2), content);
    pointer += 2;
  }
  store_big_endian(out.subspan(kContentStartAt, 2), content);
  pages.write(number - 1, page.data());
}

std::optional<WholeRecord> read_record(PageStore& pages, const Cell& cell) {
  WholeRecord record{cell.record, {}};
  for (PageNumber next = cell.overflow; record.bytes.size() < cell.record_bytes;) {
    const std::optional<PageImage> page = read_page(pages, next);
    if (!page || std::ranges::count(record.overflow_pages, next) > 0) {
      return std::nullopt;
    }
    record.overflow_pages.push_back(next);
    Cursor cursor(*page, 0);
    next = cursor.integer(kNumberBytes);
    const ByteView part =
        cursor.take(std::min(kOverflowBytes, cell.record_bytes - record.bytes.size()));
    record.bytes.insert(record.bytes.end(), part.begin(), part.end());
  }
  return record;
}

std::optional<std::vector<Value>> decode_record(ByteView record) {
  Cursor types(record, 0);
  const std::uint64_t header_bytes = types.varint();
  Cursor body(record, header_bytes);
  std::vector<Value> values;
  while (types.at() < header_bytes && !types.overrun()) {
    std::optional<Value> value = decode_value(types.varint(), body);
    if (!value) {
      return std::nullopt;
    }
    values.push_back(std::move(*value));
  }
  return types.overrun() || body.overrun() ? std::nullopt : std::optional(std::move(values));
}

}  // namespace ldpcfs
