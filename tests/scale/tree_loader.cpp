#include "tests/scale/tree_loader.h"

#include <algorithm>
#include <array>
#include <bit>

namespace ldpcfs::scale {
namespace {

constexpr std::size_t kChildBytes = sizeof(PageNumber);
constexpr std::size_t kPointerBytes = 2;
// SQLite never uses it.
constexpr PageNumber kPageOfLocks = kGiB / kPageBytes + 1;
// Rows that come in order fill the pages of a tree with rowids, and leave some of another's.
constexpr std::size_t kBytesLeftByRecords = kPageBytes / 8;

std::size_t header_bytes(std::size_t depth) {
  return depth == 0 ? 8 : 8 + kChildBytes;
}

// These return the end of what they put.
std::byte* put_integer(std::byte* at, std::uint64_t value, std::size_t width) {
  for (std::size_t left = width; left > 0; --left) {
    *at++ = static_cast<std::byte>(value >> (8 * (left - 1)));
  }
  return at;
}

// For values below 2^56.
std::byte* put_varint(std::byte* at, std::uint64_t value) {
  for (std::uint64_t more = (std::bit_width(value | 1) - 1) / 7; more > 0; --more) {
    *at++ = static_cast<std::byte>(0x80 | value >> (7 * more));
  }
  *at++ = static_cast<std::byte>(value & 0x7f);
  return at;
}

// Returns the field's type, and moves `at` past its bytes.
std::uint64_t put_field(std::byte*& at, const Field& field) {
  if (const auto* blob = std::get_if<ByteView>(&field)) {
    at = std::copy(blob->begin(), blob->end(), at);
    return 12 + 2 * blob->size();
  }
  const auto* value = std::get_if<std::uint64_t>(&field);
  if (value == nullptr || *value <= 1) {
    return value == nullptr ? 0 : 8 + *value;
  }
  const std::size_t least = std::bit_width(*value) / 8 + 1;
  const std::size_t width = least <= 4 ? least : round_up(least, 2);
  at = put_integer(at, *value, width);
  return width <= 4 ? width : width / 2 + 2;
}

}  // namespace

TreeLoader::TreeLoader(PageStore& pages, TreeKind kind, PageNumber root)
    : pages_(pages), kind_(kind), root_(root) {}

void TreeLoader::add(std::initializer_list<Field> fields, std::uint64_t rowid) {
  std::array<std::byte, 64> types;
  PageImage body;
  std::byte* types_end = types.data();
  std::byte* body_end = body.data();
  for (const Field& field : fields) {
    types_end = put_varint(types_end, put_field(body_end, field));
  }
  const std::size_t header = types_end - types.data() + 1;
  PageImage cell;
  std::byte* end = put_varint(cell.data(), header + (body_end - body.data()));
  end = kind_ == TreeKind::kByRowid ? put_varint(end, rowid) : end;
  end = std::copy(types.data(), types_end, put_varint(end, header));
  add_cell(0, {cell.data(), std::copy(body.data(), body_end, end)});
  last_rowid_ = rowid;
}

void TreeLoader::add_cell(std::size_t depth, ByteView cell) {
  levels_.resize(std::max(levels_.size(), depth + 1));
  const std::size_t needed = header_bytes(depth) + (levels_[depth].cells + 1) * kPointerBytes +
                             cell.size() + (kind_ == TreeKind::kByRecord ? kBytesLeftByRecords : 0);
  if (needed > levels_[depth].start) {
    start_next_page(depth);
  }
  Level& level = levels_[depth];
  level.start -= cell.size();
  level.last_cell_bytes = cell.size();
  std::ranges::copy(cell, level.page.data() + level.start);
  put_integer(level.page.data() + header_bytes(depth) + level.cells++ * kPointerBytes, level.start,
              kPointerBytes);
}

// A leaf with rowids keeps all of its cells. Any other page gives its last one to its parent.
void TreeLoader::start_next_page(std::size_t depth) {
  Level& level = levels_[depth];
  PageImage divider;
  std::byte* end = divider.data() + kChildBytes;
  PageNumber last_child = 0;
  if (depth == 0 && kind_ == TreeKind::kByRowid) {
    end = put_varint(end, last_rowid_);
  } else {
    const ByteView last = ByteView(level.page).subspan(level.start, level.last_cell_bytes);
    const std::size_t child_bytes = depth == 0 ? 0 : kChildBytes;
    last_child = load_big_endian(last.first(child_bytes));
    end = std::ranges::copy(last.subspan(child_bytes), end).out;
    level.start += last.size();
    --level.cells;
  }
  put_integer(divider.data(), write(depth, last_child, 0), kChildBytes);
  level = {};
  add_cell(depth + 1, {divider.data(), end});
}

PageNumber TreeLoader::write(std::size_t depth, PageNumber last_child, PageNumber number) {
  Level& level = levels_[depth];
  const unsigned type = (kind_ == TreeKind::kByRowid ? 5 : 2) | (depth == 0 ? 8 : 0);
  std::byte* at = put_integer(level.page.data(), type, 1);
  at = put_integer(at, 0, kPointerBytes);
  at = put_integer(at, level.cells, kPointerBytes);
  at = put_integer(at, level.start, kPointerBytes);
  put_integer(put_integer(at, 0, 1), last_child, depth == 0 ? 0 : kChildBytes);
  if (number == 0) {
    number = pages_.pages() + (pages_.pages() + 1 == kPageOfLocks ? 2 : 1);
  }
  pages_.write(number - 1, level.page.data());
  return number;
}

void TreeLoader::finish() {
  PageNumber below = 0;
  for (std::size_t depth = 0; depth < levels_.size(); ++depth) {
    below = write(depth, below, depth + 1 == levels_.size() ? root_ : 0);
  }
}

}  // namespace ldpcfs::scale
