#include "fs/meta/sync_log.h"

#include <algorithm>

#include "fs/members/batch.h"
#include "fs/meta/log_block.h"

namespace ldpcfs {

SyncLog::SyncLog(Store& store) : store_(store) {}

void SyncLog::start(std::uint64_t id) {
  id_ = id;
  next_record_ = next_block_ = 0;
  if (const std::uint64_t version = store_.roster.version(); members_version_ != version) {
    members_version_ = version;
    usable_blocks_ = UINT32_MAX;
    reserved_.clear();
  }
}

std::uint64_t SyncLog::room(unsigned copies) const {
  if (id_ == 0 || (next_record_ > 0 && copies != copies_)) {
    return 0;
  }
  const std::uint32_t blocks = std::min(usable_blocks_, blocks_in_log(store_) / copies);
  return minus(blocks, next_block_) * kLogPayloadBytes;
}

bool SyncLog::append(ByteView record, unsigned copies) {
  store_.roster.halt().check(!record.empty() && record.size() <= room(copies),
                             "a record of the log fits in it");
  copies_ = copies;
  const std::uint32_t count = divide_up(record.size(), kLogPayloadBytes);
  const Buffer buffer = seal(record, count);
  const Members members = store_.roster.active();
  const std::uint64_t id = std::exchange(id_, 0);
  if (!reserve(members, count) || !write(members, buffer, count)) {
    return false;
  }
  id_ = id;
  ++next_record_;
  next_block_ += count;
  return true;
}

bool SyncLog::reserve(const Members& members, std::uint32_t count) {
  const std::uint64_t length =
      round_up(next_block_ + count, kLogStepBlocks) * copies_ * kBlockBytes;
  Batch batch(store_.host);
  for (const MemberPtr& member : members) {
    if (member->filesystem() == 0) {
      continue;
    }
    const ByteRange wanted{log_offset(store_, *member, 0), length};
    ByteRange& has = reserved_[member->id()];
    if (has.offset != wanted.offset || has.length < wanted.length) {
      batch.add(member, Request::Op::kReserve, wanted.offset, wanted.length);
      has = wanted;
    }
  }
  if (batch.run() < batch.size()) {
    reserved_.clear();
    return false;
  }
  return true;
}

Buffer SyncLog::seal(ByteView record, std::uint32_t count) const {
  Buffer buffer = store_.buffers.take(count * kBlockBytes);
  for (std::uint32_t index = 0; index < count; ++index) {
    std::byte* block = buffer.get() + index * kBlockBytes;
    const ByteView part = record.first(std::min(record.size(), kLogPayloadBytes));
    record = record.subspan(part.size());
    std::fill(std::ranges::copy(part, block + kLogHeaderBytes).out, block + kBlockBytes,
              std::byte{});
    seal_log_block(
        block, {next_record_, static_cast<std::uint16_t>(index), static_cast<std::uint16_t>(count)},
        id_);
  }
  return buffer;
}

bool SyncLog::write(const Members& members, const Buffer& buffer, std::uint32_t count) {
  Batch writes(store_.host);
  const std::uint32_t end = next_block_ + count;
  for (std::uint32_t first = next_block_, stop = 0; first < end; first = stop) {
    stop = copies_ == 1 ? end : std::min<std::uint32_t>(end, round_up(first + 1, kLogStepBlocks));
    const std::span bytes(buffer.get() + (first - next_block_) * kBlockBytes,
                          (stop - first) * kBlockBytes);
    for (const MemberPtr& member : members) {
      for (unsigned copy = 0; copy < copies_; ++copy) {
        writes.write(member, log_offset(store_, *member, log_place(first, copy, copies_)), bytes,
                     buffer);
      }
    }
  }
  // A commit can stand in for the record, so a block that takes no write costs no member.
  const std::size_t written = writes.run([&](Batch::Ticket ticket, std::size_t block) {
    const std::size_t index = (writes.request(ticket).data - buffer.get()) / kBlockBytes + block;
    usable_blocks_ = std::min<std::uint32_t>(usable_blocks_, next_block_ + index);
    return true;
  });
  if (written < writes.size() || end > usable_blocks_) {
    return false;
  }
  Batch flushes(store_.host);
  for (const MemberPtr& member : members) {
    flushes.add(member, Request::Op::kFlush);
    flushes.add(member, Request::Op::kCheck);
  }
  return flushes.run() == flushes.size();
}

void SyncLog::release() {
  store_.roster.halt().check(next_record_ == 0, "only an empty log gives up its space");
  Batch batch(store_.host);
  for (const MemberPtr& member : store_.roster.active()) {
    if (reserved_.contains(member->id())) {
      batch.add(member, Request::Op::kRelease, log_offset(store_, *member, 0),
                blocks_in_log(store_) * kBlockBytes);
    }
  }
  batch.run();
  reserved_.clear();
}

}  // namespace ldpcfs
