#include "tests/support/simulated_disk.h"

#include <cstring>

namespace ldpcfs {
namespace {

using BlockBytes = std::array<std::byte, kBlockBytes>;

constexpr std::size_t kSectorBytes = 512;

DiskBlock zero_block() {
  return std::make_shared<BlockBytes>();
}

DiskBlock junk_block(std::uint64_t seed) {
  auto block = std::make_shared<BlockBytes>();
  Dice(seed).fill(*block);
  return block;
}

}  // namespace

std::vector<DiskBlock> make_disk_blocks(std::span<const std::byte> bytes) {
  std::vector<DiskBlock> blocks;
  blocks.reserve(bytes.size() / kBlockBytes);
  for (std::size_t at = 0; at < bytes.size(); at += kBlockBytes) {
    auto block = std::make_shared_for_overwrite<BlockBytes>();
    std::memcpy(block->data(), &bytes[at], kBlockBytes);
    blocks.push_back(std::move(block));
  }
  return blocks;
}

SimulatedDisk::SimulatedDisk(bool zeroed) : blank_(zeroed ? zero_block() : junk_block(0)) {}

bool SimulatedDisk::readable(std::uint64_t offset, std::uint64_t length) const {
  const auto bad = bad_.lower_bound(offset / kBlockBytes);
  return bad == bad_.end() || *bad >= (offset + length) / kBlockBytes;
}

void SimulatedDisk::read(std::uint64_t offset, std::span<std::byte> bytes) const {
  for (std::size_t at = 0; at < bytes.size(); at += kBlockBytes) {
    const std::uint64_t block = (offset + at) / kBlockBytes;
    const auto cached = cache_.find(block);
    const DiskBlock& content = cached != cache_.end() ? cached->second : durable(block);
    std::memcpy(&bytes[at], content->data(), kBlockBytes);
  }
}

void SimulatedDisk::write(std::uint64_t offset, std::vector<DiskBlock> blocks,
                          std::uint64_t batch) {
  const std::uint64_t first = offset / kBlockBytes;
  for (std::size_t i = 0; i < blocks.size(); ++i) {
    cache_[first + i] = blocks[i];
    bad_.erase(first + i);
    set_allocated(first + i, true);
  }
  unflushed_.push_back({first, std::move(blocks), batch});
}

void SimulatedDisk::release(std::uint64_t offset, std::uint64_t length, std::uint64_t batch,
                            Dice& dice) {
  const std::uint64_t first = offset / kBlockBytes;
  // A forged superblock can make the range terabytes long.
  const std::uint64_t end = std::min((offset + length) / kBlockBytes, reach());
  if (dice.percent(60)) {
    const DiskBlock filler = dice.percent(50) ? zero_block() : junk_block(dice.next());
    for (std::uint64_t block = first; block < end; ++block) {
      if (medium_.contains(block) || cache_.contains(block)) {
        cache_[block] = filler;
        unflushed_.push_back({block, {filler}, batch});
      }
    }
  }
  for (std::uint64_t block = first; block < end; ++block) {
    set_allocated(block, false);
  }
}

void SimulatedDisk::reserve(std::uint64_t offset, std::uint64_t length) {
  for (std::uint64_t block = offset / kBlockBytes; block < (offset + length) / kBlockBytes;
       ++block) {
    if (!allocated(block)) {
      set_allocated(block, true);
      unflushed_reservations_.push_back(block);
    }
  }
}

void SimulatedDisk::flush(std::uint64_t batch) {
  auto write = unflushed_.begin();
  for (; write != unflushed_.end() && write->batch < batch; ++write) {
    for (std::size_t i = 0; i < write->blocks.size(); ++i) {
      medium_[write->first + i] = write->blocks[i];
      const auto cached = cache_.find(write->first + i);
      if (cached != cache_.end() && cached->second == write->blocks[i]) {
        cache_.erase(cached);
      }
    }
  }
  unflushed_.erase(unflushed_.begin(), write);
  unflushed_reservations_.clear();
}

void SimulatedDisk::abandon_writes(Unflushed fate, Dice& dice) {
  if (fate == Unflushed::kAnyFate) {
    fate = dice.pick<Unflushed>({Unflushed::kDropped, Unflushed::kKept, Unflushed::kMangled});
  }
  if (fate == Unflushed::kMangled) {
    dice.shuffle(unflushed_);
  }
  for (const Write& write : unflushed_) {
    if (fate == Unflushed::kKept || (fate == Unflushed::kMangled && dice.percent(40))) {
      for (std::size_t i = 0; i < write.blocks.size(); ++i) {
        medium_[write.first + i] = write.blocks[i];
      }
    } else if (fate == Unflushed::kMangled && dice.percent(50)) {
      land_torn(write, dice);
    }
  }
  unflushed_.clear();
}

void SimulatedDisk::lose_power(Unflushed fate, Dice& dice) {
  if (fate == Unflushed::kPending) {
    return;
  }
  abandon_writes(fate, dice);
  cache_.clear();
  if (fate != Unflushed::kKept) {
    for (const std::uint64_t block : unflushed_reservations_) {
      if (!medium_.contains(block)) {
        set_allocated(block, false);
      }
    }
  }
  unflushed_reservations_.clear();
}

void SimulatedDisk::overwrite(std::uint64_t offset, const DiskBlock& block) {
  const std::uint64_t number = offset / kBlockBytes;
  medium_[number] = block;
  cache_.erase(number);
  for (Write& write : unflushed_) {
    if (number >= write.first && number < write.first + write.blocks.size()) {
      write.blocks[number - write.first] = block;
    }
  }
}

void SimulatedDisk::spoil(std::uint64_t offset) {
  bad_.insert(offset / kBlockBytes);
}

std::vector<std::uint64_t> SimulatedDisk::written() const {
  std::set<std::uint64_t> offsets;
  for (const auto* blocks : {&medium_, &cache_}) {
    for (const auto& entry : *blocks) {
      if (allocated(entry.first)) {
        offsets.insert(offsets.end(), entry.first * kBlockBytes);
      }
    }
  }
  return {offsets.begin(), offsets.end()};
}

std::uint64_t SimulatedDisk::allocated_bytes() const {
  return allocated_blocks_ * kBlockBytes;
}

std::uint64_t SimulatedDisk::unallocated_bytes(std::uint64_t offset, std::uint64_t length) const {
  std::uint64_t bytes = 0;
  for (std::uint64_t at = offset; at < offset + length; at += kBlockBytes) {
    bytes += allocated(at / kBlockBytes) ? 0 : kBlockBytes;
  }
  return bytes;
}

const DiskBlock& SimulatedDisk::durable(std::uint64_t block) const {
  const auto found = medium_.find(block);
  return found != medium_.end() ? found->second : blank_;
}

void SimulatedDisk::land_torn(const Write& write, Dice& dice) {
  for (std::size_t i = 0; i < write.blocks.size(); ++i) {
    const std::uint64_t block = write.first + i;
    if (write.blocks.size() > 1 && dice.percent(80)) {
      medium_[block] = dice.percent(60) ? write.blocks[i] : durable(block);
      continue;
    }
    auto mixed = std::make_shared<BlockBytes>(*durable(block));
    for (std::size_t at = 0; at < kBlockBytes; at += kSectorBytes) {
      if (dice.percent(50)) {
        std::memcpy(&(*mixed)[at], &(*write.blocks[i])[at], kSectorBytes);
      }
    }
    medium_[block] = std::move(mixed);
  }
}

std::uint64_t SimulatedDisk::reach() const {
  const auto end_of = [](const auto& map) -> std::uint64_t {
    return map.empty() ? 0 : map.rbegin()->first + 1;
  };
  return std::max({end_of(medium_), end_of(cache_), end_of(allocation_) * kGroupBlocks});
}

bool SimulatedDisk::allocated(std::uint64_t block) const {
  const auto group = allocation_.find(block / kGroupBlocks);
  return group != allocation_.end() && group->second[block % kGroupBlocks];
}

void SimulatedDisk::set_allocated(std::uint64_t block, bool value) {
  auto bit = allocation_[block / kGroupBlocks][block % kGroupBlocks];
  if (bit != value) {
    bit = value;
    allocated_blocks_ = value ? allocated_blocks_ + 1 : allocated_blocks_ - 1;
  }
}

}  // namespace ldpcfs
