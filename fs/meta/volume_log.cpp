// The Volume's use of the log: a sync that appends a record, and the replay of those records.
#include <algorithm>

#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/members/batch.h"
#include "fs/meta/log_reader.h"
#include "fs/meta/volume.h"

namespace ldpcfs {

std::uint64_t Volume::draw_log_id() {
  return std::max<std::uint64_t>(store_.host.random(), 1);
}

bool Volume::replay_log(const PoolState& state, bool may_lose) {
  // Records follow from the last root alone.
  if (opened_root_.top.checksum != state.root.top.checksum) {
    return false;
  }
  const std::size_t members = store_.roster.count_active();
  const StoredLog stored = read_log(store_, state.log);
  if (store_.roster.count_active() == 0 && members > 0) {
    throw Error(EIO, "the members dropped out while the pool's log was read");
  }
  if (stored.has_gap) {
    const char* const loss =
        "part of the log of the last syncs before a crash is bad on every member that is there";
    if (!may_lose) {
      throw LostPage(EIO, loss);
    }
    log(Severity::kError, std::string(loss) + "; the pool is opened as it was before them");
    lost_records_ = true;
  }
  pages_.replay(stored.records);
  return !stored.records.empty();
}

// A sync that follows a deletion is expected to free the space, which only a commit does.
bool Volume::can_log() const {
  return log_.room(pages_.copies()) > 0 && !store_.roster.changed() && !has_unsaved_damage() &&
         store_.segments.unused().empty();
}

void Volume::run_sync() {
  std::unique_lock lock(mutex_);
  check_writable();
  SegmentChanges segments;
  try {
    segments = store_.segments.snapshot_for_log();
    catalog_.save(segments);
    save_rows();
    const unsigned copies = pages_.copies();
    const bool fits =
        store_.area.blocks() == published_area_ && pages_.area_needed(0, 1) <= published_area_;
    const std::optional<Bytes> record =
        fits ? pages_.take_log_record(log_.room(copies)) : std::nullopt;
    const std::uint64_t changes = changes_;
    lock.unlock();
    store_.writer.drain();
    check_new_stripes(segments);
    if (record && log_record(segments, *record, copies)) {
      durable_changes_ = changes;
      return;
    }
    // The log must take no record that builds on this one.
    log_.start(0);
  } catch (const std::exception& error) {
    fail(error.what());
    throw Error(EIO, failure());
  }
  run_commit(false, false, segments);
}

bool Volume::log_record(const SegmentChanges& segments, const Bytes& record, unsigned copies) {
  const Members unflushed = store_.roster.listed([](const Member& member) {
    return member.writable() && member.counters.flushed_writes < member.counters.writes;
  });
  run_on_each(store_.host, unflushed, Request::Op::kFlush);
  check_running();
  check_new_stripes(segments);
  // A member that has dropped out lacks stripes or the record, and only superblocks can say so.
  return !store_.roster.changed() && log_.append(record, copies) && !store_.roster.changed();
}

}  // namespace ldpcfs
