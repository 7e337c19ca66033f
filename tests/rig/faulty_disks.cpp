#include "tests/rig/faulty_disks.h"

#include <fmt/core.h>

#include "tests/support/log_blocks.h"

namespace ldpcfs::disk_rig {

FaultyDisks::FaultyDisks(const Journal& journal, std::uint64_t seed)
    : journal_(journal), dice_(seed) {}

DiskNumber FaultyDisks::add(std::uint64_t bytes, unsigned sector_bytes) {
  const std::lock_guard lock(mutex_);
  disks_.push_back({.bytes = bytes, .sector_bytes = sector_bytes});
  return disks_.size() - 1;
}

unsigned FaultyDisks::sector_bytes(DiskNumber number) const {
  const std::lock_guard lock(mutex_);
  return disks_.at(number).sector_bytes;
}

Medium FaultyDisks::medium(DiskNumber number) const {
  const std::lock_guard lock(mutex_);
  return disks_.at(number).medium;
}

void FaultyDisks::set_medium(DiskNumber number, const Medium& medium) {
  const std::lock_guard lock(mutex_);
  disks_.at(number).medium = medium;
}

Traffic FaultyDisks::take_traffic(DiskNumber number) {
  const std::lock_guard lock(mutex_);
  return std::exchange(disks_.at(number).traffic, Traffic()).value_or(Traffic());
}

Link FaultyDisks::connect(DiskNumber number) {
  const std::lock_guard lock(mutex_);
  disconnect(number);
  links_.push_back({number});
  return disks_.at(number).link.emplace(links_.size() - 1);
}

void FaultyDisks::disconnect(DiskNumber number) {
  const std::lock_guard lock(mutex_);
  Disk& disk = disks_.at(number);
  disk.link.reset();
  disk.hung = false;
  // Whole disks that are ahead of the others or behind them matter as much as a mixture does.
  const Medium::Odds odds = {.percent_torn = dice_.pick<unsigned>({0, 40}),
                             .percent_kept = dice_.pick<unsigned>({0, 30, 70, 100})};
  disk.medium.lose_power(ignore_flushes_ ? Medium::Odds() : odds, dice_, disk.sector_bytes,
                         journal_);
}

void FaultyDisks::vanish(DiskNumber number) {
  const std::lock_guard lock(mutex_);
  disconnect(number);
  for (LinkEnd& end : links_) {
    end.vanished = end.vanished || end.disk == number;
  }
}

void FaultyDisks::cut_power() {
  const std::lock_guard lock(mutex_);
  for (DiskNumber number = 0; number < disks_.size(); ++number) {
    disconnect(number);
  }
}

void FaultyDisks::set_hung(DiskNumber number, bool hung) {
  const std::lock_guard lock(mutex_);
  disks_.at(number).hung = hung;
}

void FaultyDisks::set_delay(DiskNumber number, std::chrono::milliseconds delay) {
  const std::lock_guard lock(mutex_);
  disks_.at(number).delay = delay;
}

void FaultyDisks::set_bad_place(DiskNumber number, const std::optional<BadPlace>& place) {
  const std::lock_guard lock(mutex_);
  disks_.at(number).bad = place;
}

void FaultyDisks::ignore_flushes() {
  const std::lock_guard lock(mutex_);
  ignore_flushes_ = true;
}

void FaultyDisks::schedule(std::uint64_t changes, Event event) {
  const std::lock_guard lock(mutex_);
  events_.emplace(changes_ + changes, std::move(event));
}

void FaultyDisks::run_remaining_events() {
  const std::lock_guard lock(mutex_);
  run_events_until(UINT64_MAX);
}

bool FaultyDisks::wrote_log_last() const {
  const std::lock_guard lock(mutex_);
  return wrote_log_last_;
}

std::uint64_t FaultyDisks::requests() const {
  const std::lock_guard lock(mutex_);
  return requests_;
}

std::uint64_t FaultyDisks::size(Link link) const {
  const std::lock_guard lock(mutex_);
  const LinkEnd& end = links_.at(link);
  return end.vanished ? 0 : disks_[end.disk].bytes;
}

bool FaultyDisks::hangs(Link link) const {
  const std::lock_guard lock(mutex_);
  const Disk& disk = disks_[links_.at(link).disk];
  return disk.link == link && disk.hung;
}

std::chrono::microseconds FaultyDisks::admit(const Transfer& transfer) {
  const std::lock_guard lock(mutex_);
  ++requests_;
  if (transfer.op != Transfer::Op::kRead) {
    run_events_until(changes_);
    ++changes_;
  }
  const Disk& disk = disks_[links_.at(transfer.link).disk];
  if (hangs(transfer.link)) {
    journal_.count("requests that hung");
  } else if (disk.delay.count() > 0) {
    journal_.count("requests that were slow");
  }
  return std::chrono::microseconds(dice_.below(std::chrono::microseconds(disk.delay).count()));
}

bool FaultyDisks::perform(const Transfer& transfer, std::span<char> bytes) {
  const std::lock_guard lock(mutex_);
  const DiskNumber number = links_.at(transfer.link).disk;
  Disk& disk = disks_[number];
  if (disk.link != transfer.link) {
    journal_.count("requests to a disk that was gone");
    return false;
  }
  switch (transfer.op) {
    case Transfer::Op::kRead:
      disk.medium.read(transfer.offset, bytes);
      return !bad_block_under(number, transfer);
    case Transfer::Op::kWrite: {
      wrote_log_last_ = starts_a_log_record(bytes.data());
      const std::optional<std::uint64_t> bad = bad_block_under(number, transfer);
      if (bad) {
        const std::uint64_t stop = std::max(transfer.offset, *bad * kBlockBytes);
        bytes = bytes.first(dice_.percent(50) ? stop - transfer.offset : 0);
      }
      if (!bytes.empty()) {
        disk.medium.write(transfer.offset, {bytes.data(), bytes.size()});
      }
      return !bad;
    }
    case Transfer::Op::kDiscard:
      disk.medium.discard(transfer.offset, transfer.length);
      return true;
    case Transfer::Op::kFlush:
      break;
  }
  if (!ignore_flushes_) {
    disk.medium.flush();
  }
  return true;
}

std::optional<std::uint64_t> FaultyDisks::bad_block_under(DiskNumber number,
                                                          const Transfer& transfer) {
  Disk& disk = disks_[number];
  const bool writing = transfer.op == Transfer::Op::kWrite;
  const std::uint64_t first = transfer.offset / kBlockBytes;
  const std::uint64_t end = (transfer.offset + transfer.length + kBlockBytes - 1) / kBlockBytes;
  for (std::uint64_t block = first; disk.traffic && block < end; ++block) {
    (writing ? disk.traffic->blocks_written : disk.traffic->blocks_read).insert(block);
  }
  if (!disk.bad) {
    return std::nullopt;
  }
  BadPlace& bad = *disk.bad;
  const bool fails = writing ? bad.unwritable : bad.unreadable;
  if (!bad.first_block && fails && bad.requests_spared-- == 0) {
    bad.first_block = dice_.between(first, end - 1);
    journal_.note(fmt::format("disk{} goes bad at block {}, in a {} of {} blocks", number,
                              *bad.first_block, writing ? "write" : "read", end - first));
  }
  if (!bad.first_block || end <= *bad.first_block || *bad.first_block + bad.blocks <= first) {
    return std::nullopt;
  }
  if (fails) {
    if (disk.traffic) {
      ++disk.traffic->refused;
    }
    journal_.count(writing ? "writes that met a bad sector" : "reads that met a bad sector");
    return bad.first_block;
  }
  if (writing && bad.cured_by_writing && first <= *bad.first_block &&
      *bad.first_block + bad.blocks <= end) {
    disk.bad.reset();
    journal_.count("bad sectors cured by a write");
  }
  return std::nullopt;
}

void FaultyDisks::run_events_until(std::uint64_t change) {
  while (!events_.empty() && events_.begin()->first <= change) {
    events_.extract(events_.begin()).mapped()(change != UINT64_MAX);
  }
}

}  // namespace ldpcfs::disk_rig
