#include "fs/members/batch.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "fs/base/error.h"

namespace ldpcfs {
namespace {

using Op = Request::Op;

// In the search for bad blocks, each of which may take the disk seconds.
constexpr std::size_t kBlocksPerProbe = 16;
constexpr std::size_t kMostHoles = 64;

const char* name_of_op(Op op) {
  switch (op) {
    case Op::kRead:
      return "a read";
    case Op::kWrite:
      return "a write";
    case Op::kFlush:
      return "a flush";
    case Op::kReserve:
      return "reserving space";
    case Op::kRelease:
      return "releasing space";
    case Op::kCheck:
      break;
  }
  return "finding it at its path";
}

bool is_fatal_to_member(const Request& request, bool healing) {
  if (request.error == ETIMEDOUT || request.error == ENODEV || request.error == ENXIO) {
    return true;
  }
  if (request.op == Op::kReserve) {
    return request.error != ENOSPC && request.error != EDQUOT && request.error != EFBIG;
  }
  return request.op != Op::kRead && request.op != Op::kRelease && !healing;
}

// A member's size comes from its superblock, and its disk may have shrunk or be another's copy.
bool goes_past_end(const Request& request) {
  return (request.op == Op::kWrite || request.op == Op::kReserve) &&
         request.length > minus(request.device->info().capacity, request.offset);
}

}  // namespace

Batch::Batch(Host& host) : host_(host) {}

Batch::Ticket Batch::add(const MemberPtr& member, Op op, std::uint64_t offset,
                         std::uint64_t length) {
  const bool allowed = op == Op::kRead || op == Op::kCheck || member->writable();
  if (targets_.empty() || targets_.back().member != member) {
    targets_.push_back({member, member->device()});
  }
  entries_.push_back({.member = member.get()});
  offset = op == Op::kCheck ? member->size() / kBlockBytes * kBlockBytes : offset;
  requests_.push_back({allowed ? targets_.back().device : nullptr, op, offset, length});
  return requests_.size() - 1;
}

Batch::Ticket Batch::read(const MemberPtr& member, std::uint64_t offset, std::span<std::byte> bytes,
                          const Buffer& owner) {
  const Ticket ticket = add(member, Op::kRead, offset, bytes.size());
  requests_.back().data = bytes.data();
  requests_.back().owner = owner;
  return ticket;
}

Batch::Ticket Batch::write(const MemberPtr& member, std::uint64_t offset,
                           std::span<std::byte> bytes, const Buffer& owner) {
  const Ticket ticket = add(member, Op::kWrite, offset, bytes.size());
  requests_.back().data = bytes.data();
  requests_.back().owner = owner;
  return ticket;
}

Batch::Ticket Batch::read_block(const MemberPtr& member, std::uint64_t offset, std::byte* block,
                                const Buffer& owner) {
  const Ticket ticket = read(member, offset, {block, kBlockBytes}, owner);
  requests_.back().apart = true;
  return ticket;
}

Batch::Ticket Batch::read_medium(const MemberPtr& member, std::uint64_t offset, std::byte* block,
                                 const Buffer& owner) {
  const Ticket ticket = read_block(member, offset, block, owner);
  requests_.back().uncached = true;
  return ticket;
}

Batch::Ticket Batch::heal(const MemberPtr& member, std::uint64_t offset, std::byte* block,
                          const Buffer& owner, std::optional<std::int64_t> found) {
  const Ticket ticket = write(member, offset, {block, kBlockBytes}, owner);
  entries_.back().healing = true;
  entries_.back().found = found;
  return ticket;
}

std::size_t Batch::run(const Dispensable& dispensable) {
  // A disk is unlocked with the last reference to its device.
  for (Target& target : targets_) {
    target.device.reset();
  }
  std::vector<Ticket> possible;
  possible.reserve(size());
  for (Ticket ticket = 0; ticket < size(); ++ticket) {
    entries_[ticket].earlier_writes = entries_[ticket].member->counters.writes;
    if (requests_[ticket].device) {
      possible.push_back(ticket);
      continue;
    }
    requests_[ticket].error = ENODEV;
    if (const Entry& entry = entries_[ticket]; entry.found && entry.member->is_read_only()) {
      entry.member->note_unhealable(requests_[ticket].offset);
    }
  }
  std::vector<Ticket> within;
  within.reserve(possible.size());
  for (const Ticket ticket : possible) {
    if (goes_past_end(requests_[ticket])) {
      requests_[ticket].error = ENOSPC;
      entries_[ticket].past_end = true;
    } else {
      within.push_back(ticket);
    }
  }
  start_timing();
  submit(within);
  end_timing();

  std::vector<std::vector<Ticket>> failed;
  for (const Ticket ticket : possible) {
    if (requests_[ticket].op == Op::kWrite && requests_[ticket].error == EIO) {
      const auto same = std::ranges::find_if(failed, [&](const std::vector<Ticket>& others) {
        return entries_[others.front()].member == entries_[ticket].member;
      });
      (same != failed.end() ? *same : failed.emplace_back()).push_back(ticket);
    }
  }
  for (const std::vector<Ticket>& of_one_member : failed) {
    retry_writes(of_one_member, dispensable);
  }

  std::vector<Ticket> heals;
  for (const Ticket ticket : possible) {
    account(ticket);
    requests_[ticket].device.reset();
    if (entries_[ticket].healing) {
      heals.push_back(ticket);
    }
  }
  if (!heals.empty()) {
    confirm_heals(heals);
  }
  return std::ranges::count(requests_, 0, &Request::error);
}

int Batch::error(Ticket ticket) const {
  return requests_[ticket].error;
}

const Request& Batch::request(Ticket ticket) const {
  return requests_[ticket];
}

std::size_t Batch::size() const {
  return requests_.size();
}

void Batch::submit(const std::vector<Ticket>& tickets) {
  const auto is_apart = [&](Ticket ticket) {
    return requests_[ticket].apart;
  };
  if (std::ranges::none_of(tickets, is_apart)) {
    submit_together(tickets);
    return;
  }
  std::array<std::vector<Ticket>, 2> even_and_odd;
  for (const Ticket ticket : tickets) {
    even_and_odd[requests_[ticket].offset / kBlockBytes % 2].push_back(ticket);
  }
  for (const std::vector<Ticket>& wave : even_and_odd) {
    submit_together(wave);
  }
}

void Batch::submit_together(const std::vector<Ticket>& tickets) {
  if (tickets.empty()) {
    return;
  }
  for (const Ticket ticket : tickets) {
    requests_[ticket].error = 0;
  }
  if (tickets.size() == size()) {
    host_.run(requests_);
    return;
  }
  std::vector<Request> chosen;
  chosen.reserve(tickets.size());
  for (const Ticket ticket : tickets) {
    chosen.push_back(std::move(requests_[ticket]));
  }
  host_.run(chosen);
  for (std::size_t i = 0; i < tickets.size(); ++i) {
    requests_[tickets[i]] = std::move(chosen[i]);
  }
}

void Batch::retry_writes(const std::vector<Ticket>& failed, const Dispensable& dispensable) {
  Member& member = *entries_[failed.front()].member;
  std::vector<std::uint64_t> holes;
  for (const Ticket ticket : failed) {
    Request& request = requests_[ticket];
    ++member.counters.write_errors;
    request.apart = request.length == kBlockBytes;
    submit_together({ticket});
    if (request.error == EIO && dispensable) {
      write_around_bad_blocks(ticket, dispensable, holes);
    }
    if (request.error != 0 && is_fatal_to_member(request, entries_[ticket].healing)) {
      return;
    }
  }
  for (const std::uint64_t offset : holes) {
    member.note_hole(offset);
  }
}

void Batch::write_around_bad_blocks(Ticket ticket, const Dispensable& dispensable,
                                    std::vector<std::uint64_t>& holes) {
  Request& request = requests_[ticket];
  const auto leave_out = [&](std::uint64_t offset) {
    holes.push_back(offset);
    return holes.size() <= kMostHoles &&
           dispensable(ticket, (offset - request.offset) / kBlockBytes);
  };
  const std::size_t blocks = request.length / kBlockBytes;
  request.error = blocks > 1 || leave_out(request.offset) ? 0 : EIO;
  for (std::size_t first = 0; blocks > 1 && first < blocks; first += kBlocksPerProbe) {
    for (const std::size_t start : {first, first + 1}) {
      std::vector<Request> wave;
      for (std::size_t i = start; i < std::min(blocks, first + kBlocksPerProbe); i += 2) {
        wave.push_back({request.device, Op::kWrite, request.offset + i * kBlockBytes, kBlockBytes,
                        request.data + i * kBlockBytes, request.owner, true});
      }
      host_.run(wave);
      for (const Request& block : wave) {
        if (block.error != 0 && (block.error != EIO || !leave_out(block.offset))) {
          request.error = block.error;
          return;
        }
      }
    }
  }
}

void Batch::account(Ticket ticket) {
  const Request& request = requests_[ticket];
  const Entry& entry = entries_[ticket];
  Member& member = *entry.member;
  if (request.error == EINPROGRESS && spare_ > 0) {
    return;
  }
  if (request.error == 0) {
    if (request.op == Op::kRead) {
      member.counters.bytes_read += request.length;
      ++member.counters.reads;
      member.counters.read_time += request.took.count();
    } else if (request.op == Op::kWrite) {
      member.counters.bytes_written += request.length;
      ++member.counters.writes;
      member.counters.write_time += request.took.count();
    } else if (request.op == Op::kFlush) {
      member.counters.flushed_writes = entry.earlier_writes;
    }
    return;
  }
  // Longer reads are tried again block by block, and counted then. So was a block that is read
  // back.
  if (request.op == Op::kRead && request.length == kBlockBytes && !request.uncached) {
    ++member.counters.read_errors;
  }
  if (request.op == Op::kFlush || (request.op == Op::kWrite && request.error != EIO)) {
    ++member.counters.write_errors;
  }
  const bool stalled = request.op == Op::kRead && request.error == ETIMEDOUT;
  if (stalled) {
    member.suspects.add({{request.offset, request.length}, true});
  }
  if (is_fatal_to_member(request, entry.healing)) {
    member.take_out(
        fmt::format("{} failed: {}{}", name_of_op(request.op), describe_errno(request.error),
                    stalled ? "; a disk that is slow to give up on a bad sector needs a "
                              "longer -o timeout="
                            : ""));
  }
}

void run_on_each(Host& host, const Members& members, Request::Op op) {
  Batch batch(host);
  for (const MemberPtr& member : members) {
    batch.add(member, op);
  }
  batch.run();
}

void uncache_superblocks(Host& host, const MemberPtr& member) {
  for (const std::uint64_t site : superblock_sites(member->size())) {
    const Buffer block = BufferPool().take(kBlockBytes);
    Request request{member->device(), Op::kRead, site, kBlockBytes, block.get(), block, true, true};
    if (request.device) {
      host.run({&request, 1});
    }
  }
}

bool reserve_superblocks(Host& host, const MemberPtr& member) {
  Batch batch(host);
  for (const std::uint64_t site : superblock_sites(member->size())) {
    batch.add(member, Op::kReserve, site, kSiteBytes);
  }
  return batch.run() == batch.size();
}

}  // namespace ldpcfs
