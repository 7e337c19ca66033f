#include "fs/meta/sync_log.h"

#include <algorithm>
#include <cstring>

#include "fs/members/batch.h"

namespace ldpcfs {
namespace {

// A checksum of all that follows it, then one word that says which block of which record this is.
constexpr std::size_t kSumBytes = sizeof(std::uint64_t);
constexpr std::size_t kLogHeaderBytes = 2 * kSumBytes;
constexpr std::size_t kPayloadBytes = kBlockBytes - kLogHeaderBytes;
// The log is read, and takes space in a directory, in such steps.
constexpr std::uint64_t kLogStepBytes = 256 * kKiB;

struct BlockLabel {
  std::uint32_t record = 0;
  std::uint16_t index = 0;
  std::uint16_t count = 0;

  static BlockLabel of(const std::byte* block) {
    const std::uint64_t word = load_u64(block + kSumBytes);
    return {static_cast<std::uint32_t>(word), static_cast<std::uint16_t>(word >> 32),
            static_cast<std::uint16_t>(word >> 48)};
  }

  void put_in(std::byte* block) const {
    store_u64(block + kSumBytes, record | std::uint64_t{index} << 32 | std::uint64_t{count} << 48);
  }
};

std::uint64_t sum_of_log_block(const std::byte* block, std::uint64_t id) {
  return checksum({block + kSumBytes, kBlockBytes - kSumBytes}, id);
}

ByteRange log_of(const Store& store, const Member& member) {
  return log_range(member.size(), store.roster.zone_bytes());
}

std::uint32_t blocks_in_log(const Store& store) {
  return log_range(kMinMemberBytes, store.roster.zone_bytes()).length / kBlockBytes;
}

class LogReader {
 public:
  LogReader(Store& store, std::uint64_t id) : store_(store), id_(id) {}

  void read_step(const Members& members, std::uint64_t from) {
    const Buffer buffer = store_.buffers.take(members.size() * kLogStepBytes);
    const auto bytes_of_member = [&](std::size_t i) {
      return std::span(buffer.get() + i * kLogStepBytes, kLogStepBytes);
    };
    Batch batch(store_.host);
    for (std::size_t i = 0; i < members.size(); ++i) {
      batch.read(members[i], log_of(store_, *members[i]).offset + from, bytes_of_member(i), buffer);
    }
    batch.run();
    for (std::size_t i = 0; i < members.size(); ++i) {
      if (batch.error(i) != 0) {
        read_by_block(members[i], log_of(store_, *members[i]).offset + from);
        continue;
      }
      for (std::uint64_t at = 0; at < kLogStepBytes; at += kBlockBytes) {
        consider(&bytes_of_member(i)[at]);
      }
    }
  }

  StoredLog assemble() const {
    StoredLog log;
    auto block = blocks_.begin();
    while (block != blocks_.end()) {
      const std::uint16_t count = BlockLabel::of(block->second.data()).count;
      Bytes record;
      for (std::uint16_t index = 0; index < count; ++index, ++block) {
        if (block == blocks_.end() || block->first != Key(log.records.size(), index)) {
          log.has_gap = blocks_.rbegin()->first.first > log.records.size();
          return log;
        }
        record.insert(record.end(), block->second.begin() + kLogHeaderBytes, block->second.end());
      }
      log.records.push_back(std::move(record));
    }
    return log;
  }

 private:
  // A record's number, and a block's index in it.
  using Key = std::pair<std::uint32_t, std::uint16_t>;

  void read_by_block(const MemberPtr& member, std::uint64_t offset) {
    const Buffer buffer = store_.buffers.take(kLogStepBytes);
    Batch batch(store_.host);
    for (std::uint64_t at = 0; at < kLogStepBytes; at += kBlockBytes) {
      batch.read_block(member, offset + at, buffer.get() + at, buffer);
    }
    batch.run();
    for (Batch::Ticket ticket = 0; ticket < batch.size(); ++ticket) {
      if (batch.error(ticket) == 0) {
        consider(buffer.get() + ticket * kBlockBytes);
      }
    }
  }

  void consider(const std::byte* block) {
    const BlockLabel label = BlockLabel::of(block);
    const Key key{label.record, label.index};
    if (label.index < label.count && !blocks_.contains(key) &&
        blocks_.size() < blocks_in_log(store_) && load_u64(block) == sum_of_log_block(block, id_)) {
      blocks_.try_emplace(key, block, block + kBlockBytes);
    }
  }

  Store& store_;
  const std::uint64_t id_;
  std::map<Key, Bytes> blocks_;
};

}  // namespace

StoredLog read_log(Store& store, std::uint64_t id) {
  Members members = store.roster.all();
  std::erase_if(members, [](const MemberPtr& member) { return !member->present(); });
  if (id == 0 || members.empty()) {
    return {};
  }
  LogReader reader(store, id);
  for (std::uint64_t at = 0; at < blocks_in_log(store) * kBlockBytes; at += kLogStepBytes) {
    reader.read_step(members, at);
  }
  return reader.assemble();
}

SyncLog::SyncLog(Store& store) : store_(store), usable_blocks_(blocks_in_log(store)) {}

void SyncLog::start(std::uint64_t id) {
  id_ = id;
  next_record_ = next_block_ = 0;
  if (std::exchange(members_version_, store_.roster.version()) != members_version_) {
    usable_blocks_ = blocks_in_log(store_);
    reserved_.clear();
  }
}

std::uint64_t SyncLog::room(unsigned copies) const {
  return id_ == 0 ? 0 : minus(usable_blocks_, next_block_) / copies * kPayloadBytes;
}

bool SyncLog::append(ByteView record, unsigned copies) {
  store_.roster.halt().check(!record.empty() && record.size() <= room(copies),
                             "a record of the log fits in it");
  const std::uint32_t count = divide_up(record.size(), kPayloadBytes);
  const Buffer buffer = seal(record, count, copies);
  const Members members = store_.roster.active();
  const std::uint64_t id = std::exchange(id_, 0);
  if (!reserve(members, next_block_ + count * copies) || !write(members, buffer, count * copies)) {
    return false;
  }
  id_ = id;
  ++next_record_;
  next_block_ += count * copies;
  return true;
}

bool SyncLog::reserve(const Members& members, std::uint64_t blocks) {
  Batch batch(store_.host);
  for (const MemberPtr& member : members) {
    const ByteRange wanted{log_of(store_, *member).offset,
                           round_up(blocks * kBlockBytes, kLogStepBytes)};
    if (member->filesystem() == 0) {
      continue;
    }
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

Buffer SyncLog::seal(ByteView record, std::uint32_t count, unsigned copies) const {
  const std::size_t bytes = count * kBlockBytes;
  Buffer buffer = store_.buffers.take(bytes * copies);
  for (std::uint32_t index = 0; index < count; ++index) {
    std::byte* block = buffer.get() + index * kBlockBytes;
    const ByteView part = record.first(std::min(record.size(), kPayloadBytes));
    record = record.subspan(part.size());
    BlockLabel{next_record_, static_cast<std::uint16_t>(index), static_cast<std::uint16_t>(count)}
        .put_in(block);
    std::fill(std::ranges::copy(part, block + kLogHeaderBytes).out, block + kBlockBytes,
              std::byte{});
    store_u64(block, sum_of_log_block(block, id_));
  }
  for (unsigned copy = 1; copy < copies; ++copy) {
    std::memcpy(buffer.get() + copy * bytes, buffer.get(), bytes);
  }
  return buffer;
}

bool SyncLog::write(const Members& members, const Buffer& buffer, std::uint32_t blocks) {
  Batch writes(store_.host);
  for (const MemberPtr& member : members) {
    writes.write(member, log_of(store_, *member).offset + next_block_ * kBlockBytes,
                 {buffer.get(), blocks * kBlockBytes}, buffer);
  }
  // A commit can stand in for the record, so a block that takes no write costs no member.
  const std::size_t written = writes.run([&](Batch::Ticket, std::size_t block) {
    usable_blocks_ = std::min<std::uint32_t>(usable_blocks_, next_block_ + block);
    return true;
  });
  if (written < writes.size() || next_block_ + blocks > usable_blocks_) {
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
    if (const ByteRange range = log_of(store_, *member); reserved_.contains(member->id())) {
      batch.add(member, Request::Op::kRelease, range.offset, range.length);
    }
  }
  batch.run();
  reserved_.clear();
}

}  // namespace ldpcfs
