#include "fs/meta/log_reader.h"

#include <algorithm>
#include <map>
#include <set>

#include "fs/members/batch.h"
#include "fs/meta/log_block.h"

namespace ldpcfs {
namespace {

class LogReader {
 public:
  LogReader(Store& store, Members members, std::uint64_t id)
      : store_(store), members_(std::move(members)), id_(id), places_(blocks_in_log(store)) {}

  StoredLog read() {
    for (std::uint32_t first = 0; first < places_.size(); first += kLogStepBlocks) {
      read_step(first);
    }
    StoredLog log;
    Bytes record;
    Key next;
    for (std::uint32_t nth = 0;; ++nth) {
      const Block* block = find(next, nth);
      if (block == nullptr) {
        log.has_gap = is_unreadable(nth) || has_later_record(next.first, nth);
        return log;
      }
      record.insert(record.end(), block->payload.begin(), block->payload.end());
      if (++next.second == block->count) {
        log.records.push_back(std::exchange(record, {}));
        next = {next.first + 1, 0};
      }
    }
  }

 private:
  // A record's number, and a block's index in it.
  using Key = std::pair<std::uint32_t, std::uint16_t>;

  struct Block {
    std::uint16_t count = 0;
    Bytes payload;
  };

  struct Place {
    bool was_read = false;
    // They failed its whole step, and have not been asked for this block alone.
    Members untried;
  };

  void read_step(std::uint32_t first) {
    constexpr std::uint64_t kBytes = kLogStepBlocks * kBlockBytes;
    const Buffer buffer = store_.buffers.take(members_.size() * kBytes);
    Batch batch(store_.host);
    for (std::size_t i = 0; i < members_.size(); ++i) {
      batch.read(members_[i], log_offset(store_, *members_[i], first),
                 {buffer.get() + i * kBytes, kBytes}, buffer);
    }
    batch.run();
    for (std::size_t i = 0; i < members_.size(); ++i) {
      for (std::uint32_t block = 0; block < kLogStepBlocks; ++block) {
        if (batch.error(i) == 0) {
          consider(*members_[i], first + block, buffer.get() + i * kBytes + block * kBlockBytes);
        } else {
          places_[first + block].untried.push_back(members_[i]);
        }
      }
    }
  }

  // A bad sector may take seconds to fail, so a block is read alone only if it is needed.
  const Block* find(const Key& key, std::uint32_t nth) {
    for (const std::uint32_t place : {nth, log_place(nth, 0, 2), log_place(nth, 1, 2)}) {
      if (place < places_.size() && !blocks_.contains(key)) {
        read_alone(place);
      }
    }
    const auto found = blocks_.find(key);
    return found == blocks_.end() ? nullptr : &found->second;
  }

  void read_alone(std::uint32_t place) {
    const Members members = std::exchange(places_[place].untried, {});
    const Buffer buffer = store_.buffers.take(members.size() * kBlockBytes);
    Batch batch(store_.host);
    for (std::size_t i = 0; i < members.size(); ++i) {
      batch.read_block(members[i], log_offset(store_, *members[i], place),
                       buffer.get() + i * kBlockBytes, buffer);
    }
    batch.run();
    for (std::size_t i = 0; i < members.size(); ++i) {
      if (batch.error(i) == 0) {
        consider(*members[i], place, buffer.get() + i * kBlockBytes);
      }
    }
  }

  void consider(const Member& member, std::uint32_t place, const std::byte* block) {
    // That a member which is behind lacks a block shows nothing.
    if (member.active()) {
      places_[place].was_read = true;
      answering_.insert(member.id());
    }
    const std::optional<LogLabel> label = open_log_block(block, id_);
    if (label && blocks_.size() < places_.size() &&
        !blocks_.contains({label->record, label->index})) {
      blocks_[{label->record, label->index}] = {label->count,
                                                {block + kLogHeaderBytes, block + kBlockBytes}};
    }
  }

  bool has_later_record(std::uint32_t record, std::uint32_t nth) {
    if (nth < places_.size() && !places_[nth].was_read) {
      const std::size_t end = std::min<std::size_t>(places_.size(), nth + kLogStepBlocks);
      for (std::uint32_t place = nth + 1; place < end; ++place) {
        read_alone(place);
      }
    }
    return blocks_.lower_bound({record + 1, 0}) != blocks_.end();
  }

  // Whether records were written twice is not known yet. They were if a lone member may be left.
  bool is_unreadable(std::uint32_t nth) const {
    const auto failed = [&](std::uint32_t place) {
      return place < places_.size() && !places_[place].was_read;
    };
    return (answering_.size() > 1 && failed(nth)) ||
           (failed(log_place(nth, 0, 2)) && failed(log_place(nth, 1, 2)));
  }

  Store& store_;
  const Members members_;
  const std::uint64_t id_;
  std::vector<Place> places_;
  std::set<MemberId> answering_;
  std::map<Key, Block> blocks_;
};

}  // namespace

StoredLog read_log(Store& store, std::uint64_t id) {
  Members members = store.roster.all();
  std::erase_if(members, [](const MemberPtr& member) { return !member->present(); });
  return id == 0 || members.empty() ? StoredLog() : LogReader(store, std::move(members), id).read();
}

}  // namespace ldpcfs
