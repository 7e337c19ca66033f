#include "fs/meta/log_record.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>

namespace ldpcfs {
namespace {

// Pages are compared in pieces of this size. One bit of a 64-bit mask stands for each.
constexpr std::size_t kPieceBytes = kPageBytes / 64;
constexpr std::array<std::byte, kPageBytes> kZeroPage{};

std::uint64_t differing_pieces(const std::byte* before, const std::byte* now) {
  std::uint64_t mask = 0;
  for (std::size_t at = 0; at < kPageBytes; at += kPieceBytes) {
    const bool differs = std::memcmp(before + at, now + at, kPieceBytes) != 0;
    mask |= std::uint64_t{differs} << (at / kPieceBytes);
  }
  return mask;
}

std::size_t first_piece_offset(std::uint64_t mask) {
  return std::countr_zero(mask) * kPieceBytes;
}

}  // namespace

std::optional<Bytes> encode_log_record(const DirtyPages& before, const DirtyPages& now,
                                       std::uint64_t most_bytes) {
  if (now.size() > kMostLoggedPages) {
    return std::nullopt;
  }
  ByteWriter writer;
  writer.put<std::uint32_t>(before.size());
  std::uint64_t length = sizeof(std::uint32_t);
  for (const auto& [number, old] : before) {
    const ByteView page = now.at(number);
    const std::uint64_t mask =
        differing_pieces(old.empty() ? kZeroPage.data() : old.data(), page.data());
    length += sizeof number + sizeof mask + std::popcount(mask) * kPieceBytes;
    if (length > most_bytes) {
      return std::nullopt;
    }
    writer.put(number);
    writer.put(mask);
    for (std::uint64_t rest = mask; rest != 0; rest &= rest - 1) {
      writer.put_bytes(page.subspan(first_piece_offset(rest), kPieceBytes));
    }
  }
  return length <= most_bytes ? std::optional(writer.take()) : std::nullopt;
}

void apply_log_record(ByteView record, std::uint64_t page_limit, DirtyPages& pages) {
  ByteReader reader(record, "record of the log");
  for (std::size_t count = reader.get_count(sizeof(std::uint64_t)); count > 0; --count) {
    const auto number = reader.get<std::uint32_t>();
    reader.expect(number < page_limit);
    Bytes& page = pages.try_emplace(number, kPageBytes).first->second;
    reader.expect(pages.size() <= kMostLoggedPages);
    for (auto rest = reader.get<std::uint64_t>(); rest != 0; rest &= rest - 1) {
      std::ranges::copy(reader.get_bytes(kPieceBytes), &page[first_piece_offset(rest)]);
    }
  }
}

}  // namespace ldpcfs
