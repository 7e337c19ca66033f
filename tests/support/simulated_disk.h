// The content of one simulated disk: a durable medium under a volatile cache. Blocks are immutable
// and shared, so a copy is cheap. Offsets and lengths are multiples of kBlockBytes.
#pragma once

#include <array>
#include <bitset>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <set>
#include <span>
#include <vector>

#include "fs/device/buffer.h"
#include "tests/support/dice.h"

namespace ldpcfs {

using DiskBlock = std::shared_ptr<const std::array<std::byte, kBlockBytes>>;

std::vector<DiskBlock> make_disk_blocks(std::span<const std::byte> bytes);

// What becomes of the writes that were not flushed.
enum class Unflushed {
  kAnyFate,  // one of the others, by chance
  kDropped,
  kKept,
  kMangled,  // each is dropped, kept or torn at 512 bytes, and they land in any order
  kPending,  // they stay in the cache, as when only the disk's user dies
};

class SimulatedDisk {
 public:
  // What was never written reads as zeros if `zeroed`, else as junk.
  explicit SimulatedDisk(bool zeroed);

  // False if the range has a bad sector.
  bool readable(std::uint64_t offset, std::uint64_t length) const;
  void read(std::uint64_t offset, std::span<std::byte> bytes) const;

  // `batch` never falls from one call to the next.
  void write(std::uint64_t offset, std::vector<DiskBlock> blocks, std::uint64_t batch);
  // The range then reads as before, as zeros or as junk.
  void release(std::uint64_t offset, std::uint64_t length, std::uint64_t batch, Dice& dice);
  void reserve(std::uint64_t offset, std::uint64_t length);

  // Makes durable what was written in batches before `batch`.
  void flush(std::uint64_t batch);
  // Unflushed writes meet their fate, but reads still see them until lose_power().
  void abandon_writes(Unflushed fate, Dice& dice);
  void lose_power(Unflushed fate, Dice& dice);

  // Changes the medium and the cache at once, behind the back of the disk's user.
  void overwrite(std::uint64_t offset, const DiskBlock& block);
  // Reads of the block fail until it is written.
  void spoil(std::uint64_t offset);

  // The offsets of the blocks that have been written and not released, ascending.
  std::vector<std::uint64_t> written() const;
  std::uint64_t allocated_bytes() const;
  // The bytes of the range that take no space yet.
  std::uint64_t unallocated_bytes(std::uint64_t offset, std::uint64_t length) const;

 private:
  static constexpr std::size_t kGroupBlocks = 256;

  struct Write {
    std::uint64_t first = 0;
    std::vector<DiskBlock> blocks;
    std::uint64_t batch = 0;
  };

  const DiskBlock& durable(std::uint64_t block) const;
  void land_torn(const Write& write, Dice& dice);
  // No block from this one on has content or space.
  std::uint64_t reach() const;
  bool allocated(std::uint64_t block) const;
  void set_allocated(std::uint64_t block, bool value);

  // All are keyed by block number.
  std::map<std::uint64_t, DiskBlock> medium_;
  std::map<std::uint64_t, DiskBlock> cache_;
  std::set<std::uint64_t> bad_;
  std::vector<std::uint64_t> unflushed_reservations_;

  std::vector<Write> unflushed_;
  std::map<std::uint64_t, std::bitset<kGroupBlocks>> allocation_;
  std::uint64_t allocated_blocks_ = 0;
  DiskBlock blank_;
};

}  // namespace ldpcfs
