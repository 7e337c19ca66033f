#include "fs/meta/volume.h"

#include <fmt/core.h>

#include <algorithm>

#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/members/batch.h"
#include "fs/meta/change.h"

namespace ldpcfs {
namespace {

[[noreturn]] void refuse_to_go_on() {
  throw Error(EIO, "more members have failed than the parity covers");
}

// A write's stripes can be committed before its extent is, so unless the pool was opened with
// damage, a segment need not have grown to be new to the files.
void check_new_stripes(const SegmentChanges& changes, bool accepts_damage) {
  for (const SegmentChanges::Saved& saved : changes.saved) {
    const SegmentRecord& record = saved.record;
    const bool grown =
        record.stripes() > saved.previous_length / record.layout->format->stripe_bytes();
    if ((grown || !accepts_damage) && record.matters() && record.layout->tolerance() < 0) {
      refuse_to_go_on();
    }
  }
}

}  // namespace

Volume::Volume(Host& host, const Assembly& assembly, const Options& options)
    : writable_(options.writable),
      store_(host, assembly, options.writable, options.threads),
      pages_(store_, assembly.state.root),
      is_new_(assembly.state.stamp.round == 0),
      database_(pages_, options.writable),
      settings_(Catalog::prepare(database_, is_new_)),
      catalog_(database_, settings_, store_),
      generation_(assembly.state.stamp.generation) {
  if (!is_new_) {
    catalog_.load(!writable_);
  }
}

Store& Volume::store() {
  return store_;
}

Database& Volume::database() {
  return database_;
}

Settings& Volume::settings() {
  return settings_;
}

PageStore& Volume::pages() {
  return pages_;
}

std::unique_lock<std::mutex> Volume::lock() {
  return std::unique_lock(mutex_);
}

void Volume::set_row_cache(RowCache* cache) {
  const std::lock_guard lock(mutex_);
  cache_ = cache;
}

void Volume::set_recounter(std::function<void(SegmentId)> recount) {
  const std::lock_guard lock(mutex_);
  recount_ = std::move(recount);
}

void Volume::set_reclaimer(Reclaimer reclaimer) {
  reclaimer_ = std::move(reclaimer);
}

bool Volume::reclaim(Shortage shortage, std::uint64_t bytes) {
  return reclaimer_ && reclaimer_(shortage, bytes);
}

void Volume::set_policy(const Policy& policy) {
  {
    const Change change(*this, Need::kGrowth, policy.code->serialize().size());
    catalog_.save_policy(policy);
    store_.codes.set_policy(policy);
  }
  store_.writer.close();
  store_.allocator.refresh();
}

void Volume::settle() {
  const std::lock_guard lock(commit_mutex_);
  accepted_tolerance_ = std::min(0, store_.segments.tolerance().value_or(0));
  // A process that was killed may have left writes that can be read but are not durable.
  run_on_each(store_.host, store_.roster.active(), Request::Op::kFlush);
  publish(store_.roster.state().root, true, false);
}

void Volume::sync() {
  const std::uint64_t wanted = changes_;
  if (durable_changes_ >= wanted) {
    return;
  }
  const std::lock_guard lock(commit_mutex_);
  if (durable_changes_ < wanted) {
    run_commit(false, false);
  }
}

void Volume::commit() {
  const std::lock_guard lock(commit_mutex_);
  if (has_uncommitted()) {
    run_commit(false, false);
  }
}

void Volume::renew_superblocks(bool closing) {
  const std::lock_guard lock(commit_mutex_);
  run_commit(true, closing);
}

bool Volume::has_uncommitted() const {
  return writable_ &&
         (durable_changes_ < changes_ || store_.segments.pending() > 0 || store_.roster.changed());
}

std::uint64_t Volume::changes() const {
  return changes_;
}

void Volume::save_rows() {
  try {
    if (cache_ != nullptr) {
      cache_->save_rows();
    }
    database_.save();
  } catch (const std::exception& error) {
    fail(error.what());
    throw;
  }
  estimated_rows_ = database_.rows_changed();
  estimated_pages_ = 0;
}

std::uint64_t Volume::unsaved_pages() const {
  const std::uint64_t rows = database_.rows_changed() - estimated_rows_;
  return (rows + (cache_ != nullptr ? cache_->dirty_rows() : 0)) * kPagesPerRow + estimated_pages_;
}

bool Volume::cap_unsaved_pages() {
  const std::uint64_t rows = database_.rows_changed();
  const std::uint64_t estimated = (rows - estimated_rows_) * kPagesPerRow + estimated_pages_;
  if (estimated + pages_.dirty() <= pages_.pages()) {
    return false;
  }
  estimated_rows_ = rows;
  estimated_pages_ = std::min(estimated, minus(database_.pages(), pages_.dirty()));
  return estimated_pages_ < estimated;
}

std::vector<SegmentId> Volume::confirm_unused() {
  std::vector<SegmentId> unused = recount_ ? store_.segments.unused() : std::vector<SegmentId>();
  for (const SegmentId id : unused) {
    recount_(id);
  }
  return unused;
}

void Volume::run_commit(bool twice, bool closing) {
  std::unique_lock lock(mutex_);
  check_writable();
  try {
    const SegmentChanges segments = store_.segments.snapshot(++generation_, confirm_unused());
    catalog_.save(segments);
    save_rows();
    const PageCommit& pages = pages_.begin(generation_);
    const std::uint64_t changes = changes_;
    lock.unlock();

    const Members members = store_.roster.writable();
    pages_.mirror().write(members, pages.refs, pages.pages);
    store_.writer.drain();
    Batch batch(store_.host);
    for (const MemberPtr& member : members) {
      batch.add(member, Request::Op::kFlush);
      batch.add(member, Request::Op::kCheck);
    }
    batch.run();
    check_new_stripes(segments, accepted_tolerance_ < 0);
    publish(pages.root, twice, closing);

    lock.lock();
    pages_.finish();
    lock.unlock();
    store_.allocator.release(segments.vacated);
    durable_changes_ = changes;
  } catch (const std::exception& error) {
    fail(error.what());
    throw Error(EIO, failure());
  }
}

void Volume::publish(const Root& root, bool twice, bool closing) {
  store_.roster.publish({root, generation_, twice, closing}, [&] {
    // Members that vanish together tend to come back together. Going on without them would gain
    // little, and stopping leaves a pool that is whole again when they do.
    const int tolerance = std::min(0, store_.segments.tolerance().value_or(0));
    if (tolerance < accepted_tolerance_) {
      refuse_to_go_on();
    }
    accepted_tolerance_ = tolerance;
    store_.allocator.recount();
  });
}

Volume::Pause::Pause(Volume& volume) : volume_(volume), lock_(volume.commit_mutex_) {}

void Volume::Pause::commit() {
  volume_.run_commit(false, false);
}

bool Volume::opened_writable() const {
  return writable_;
}

void Volume::check_writable() const {
  if (!writable_) {
    throw Error(EROFS, "the pool is open read-only");
  }
  if (failed_) {
    throw Error(EIO, failure());
  }
}

std::string Volume::failure() const {
  const std::lock_guard lock(failure_mutex_);
  return failure_;
}

void Volume::fail(const std::string& reason) {
  const std::lock_guard lock(failure_mutex_);
  if (failure_.empty()) {
    store_.roster.freeze();
    failure_ = fmt::format(
        "the pool has stopped taking changes: {}. Unmount it, bring back the "
        "disks that you can, and run 'ldpcfs fsck'",
        reason);
    failed_ = true;
    log(Severity::kError, failure_);
  }
}

}  // namespace ldpcfs
