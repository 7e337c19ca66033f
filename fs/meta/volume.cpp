#include "fs/meta/volume.h"

#include <algorithm>

#include "fs/base/error.h"
#include "fs/members/batch.h"
#include "fs/meta/change.h"

namespace ldpcfs {
namespace {

// Others may take the room that was reclaimed.
constexpr unsigned kReserveTries = 64;
// With less garbage than this, cleaning before it is needed would copy too much.
constexpr std::uint64_t kGarbageShareToCleanAhead = 16;
constexpr std::uint64_t kGarbageSegmentsToCleanAhead = 4;
// With this much room, the cleaner can empty several small segments for one commit. It is kept only
// while it is a small share of the garbage.
constexpr std::uint64_t kRoomAhead = 16 * kMiB;
constexpr std::uint64_t kGarbagePerRoomAhead = 12;

[[noreturn]] void refuse_to_go_on() {
  throw Error(EIO, "more members have failed than the parity covers");
}

PageStore& mended(PageStore& pages, Store& store, Rescuer* rescuer) {
  if (rescuer != nullptr) {
    rescuer->mend(store, pages);
  }
  return pages;
}

}  // namespace

bool Reclaimer::make_room(Purpose /*purpose*/, std::uint64_t /*bytes*/) {
  return false;
}

void Reclaimer::clean_ahead() {}

bool Reclaimer::make_metadata_room(Purpose /*purpose*/, std::uint32_t /*zones*/) {
  return false;
}

Volume::Volume(Host& host, const Assembly& assembly, const Options& options)
    : writable_(options.writable),
      store_(host, assembly, options.writable, options.threads),
      lenders_(store_.roster, assembly, options.sources),
      opened_root_(options.rescuer != nullptr
                       ? options.rescuer->choose_root(store_, assembly.state.root)
                       : assembly.state.root),
      pages_(store_, opened_root_,
             options.rescuer != nullptr ? PageMap::OnLoss::kForget : PageMap::OnLoss::kRefuse),
      replayed_(replay_log(assembly.state, options.rescuer != nullptr)),
      is_new_(assembly.state.stamp.round == 0),
      database_(mended(pages_, store_, options.rescuer), options.writable),
      settings_(Catalog::prepare(database_, is_new_)),
      catalog_(database_, settings_, store_),
      room_(store_, pages_, database_),
      generation_(assembly.state.stamp.generation) {
  if (!is_new_) {
    catalog_.load(options.rescuer != nullptr, writable_);
    load_damage();
  }
  if (options.rescuer != nullptr) {
    const bool went_back =
        lost_records_ || opened_root_.top.checksum != assembly.state.root.top.checksum;
    accept_repair(went_back ? Flaws::kWentBack : Flaws::kPagesRepaired);
  }
  lenders_.dismiss();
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

MetadataRoom& Volume::room() {
  return room_;
}

std::unique_lock<std::mutex> Volume::lock() {
  return std::unique_lock(mutex_);
}

void Volume::set_row_cache(RowCache* cache) {
  const std::lock_guard lock(mutex_);
  room_.set_row_cache(cache);
}

void Volume::set_recounter(std::function<void(SegmentId)> recount) {
  const std::lock_guard lock(mutex_);
  recount_ = std::move(recount);
}

void Volume::set_reclaimer(Reclaimer& reclaimer) {
  reclaimer_ = &reclaimer;
}

Reclaimer& Volume::reclaimer() {
  return *reclaimer_;
}

// Left to itself, a pool in constant use has only garbage to spare, and no zones for streams.
void Volume::clean_ahead() {
  const std::uint64_t for_streams = store_.writer.room_wanted_for_streams();
  const std::int64_t room = store_.ledger.room(Purpose::kEdits);
  if ((for_streams == 0 && room >= static_cast<std::int64_t>(kRoomAhead)) || !takes_changes() ||
      lost_pages() > 0 || store_.cleaning_stuck) {
    return;
  }
  const UsageTotals totals = store_.totals();
  const std::uint64_t garbage = minus(totals.reclaimable, store_.segments.held_bytes());
  const std::uint64_t plenty =
      std::max(totals.live / kGarbageShareToCleanAhead,
               kGarbageSegmentsToCleanAhead * store_.ledger.terms()->widest.segment_bytes);
  const std::uint64_t wanted =
      std::max(for_streams, std::min(kRoomAhead, garbage / kGarbagePerRoomAhead));
  if (garbage >= plenty && room < static_cast<std::int64_t>(wanted)) {
    reclaimer_->clean_ahead();
  }
}

Reservation Volume::reserve(Purpose purpose, std::uint64_t least, std::uint64_t most) {
  if (purpose == Purpose::kEdits && store_.writer.take_stripe_end()) {
    clean_ahead();
  }
  for (unsigned tries = 1;; ++tries) {
    check_writable();
    if (purpose < Purpose::kJobs) {
      check_pages_whole();
    }
    Reservation reservation = store_.reserve(purpose, most, most);
    if (!reservation && (tries == kReserveTries || !reclaimer_->make_room(purpose, most))) {
      reservation = store_.reserve(purpose, least, most);
    } else if (!reservation) {
      continue;
    }
    // What is appended may end up in a tail, whether or not an extent comes to name it.
    if (reservation && room_.is_short()) {
      const Change probe(*this, purpose);
    }
    return reservation;
  }
}

bool Volume::has_room_at_hand(Purpose purpose) {
  const std::lock_guard lock(mutex_);
  return takes_changes() &&
         room_.admit(purpose, 0, MetadataRoom::Effort::kUsual) != MetadataRoom::Verdict::kNoRoom;
}

void Volume::set_policy(const Policy& policy, const std::function<void(Settings&)>& also) {
  {
    const Change change(*this, Purpose::kJobs, policy.code->serialize().size());
    catalog_.save_policy(policy);
    if (also) {
      also(settings_);
    }
    store_.codes.set_policy(policy);
  }
  store_.writer.close();
}

void Volume::settle() {
  const std::lock_guard lock(commit_mutex_);
  accepted_tolerance_ = std::min(0, store_.segments.tolerance().value_or(0));
  // A process that was killed may have left writes that can be read but are not durable.
  run_on_each(store_.host, store_.roster.active(), Request::Op::kFlush);
  const PoolState state = store_.roster.state();
  publish(state.root, true, false, replayed_ ? state.log : draw_log_id());
  if (replayed_) {
    run_commit(false, false);
  } else {
    log_.start(store_.roster.state().log);
  }
}

void Volume::sync() {
  const std::uint64_t wanted = changes_;
  if (durable_changes_ >= wanted) {
    return;
  }
  const std::lock_guard lock(commit_mutex_);
  if (durable_changes_ >= wanted) {
    return;
  }
  if (can_log()) {
    run_sync();
  } else {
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
  if (closing) {
    log_.release();
  }
}

bool Volume::has_uncommitted() const {
  return writable_ && (committed_changes_ < changes_ || store_.segments.pending() > 0 ||
                       store_.roster.changed() || has_unsaved_damage() || wants_repeat_);
}

std::uint64_t Volume::changes() const {
  return changes_;
}

bool Volume::has_unsynced_changes() const {
  return durable_changes_ < changes_;
}

bool Volume::has_root() const {
  return store_.roster.state().stamp.round != 0;
}

void Volume::save_rows() {
  room_.save_rows();
}

std::vector<SegmentId> Volume::confirm_unused() {
  std::vector<SegmentId> unused = recount_ ? store_.segments.unused() : std::vector<SegmentId>();
  std::erase_if(unused, [&](SegmentId id) {
    try {
      recount_(id);
      return false;
    } catch (const LostPage&) {
      // Its extents may be in that page.
      return true;
    }
  });
  return unused;
}

// A write's stripes can be committed before its extent is, so unless the pool was opened with
// damage, a segment need not have grown to be new to the files.
void Volume::check_new_stripes(const SegmentChanges& changes) const {
  for (const SegmentChanges::Saved& saved : changes.saved) {
    const SegmentRecord& record = saved.record;
    const bool grown =
        record.stripes() > saved.previous_length / record.layout->format->stripe_bytes();
    if ((grown || accepted_tolerance_ >= 0) && record.matters() && record.layout->tolerance() < 0) {
      refuse_to_go_on();
    }
  }
}

void Volume::run_commit(bool twice, bool closing, const SegmentChanges& earlier) {
  std::unique_lock lock(mutex_);
  check_writable();
  log_.start(0);
  try {
    const SegmentChanges segments = store_.segments.snapshot(++generation_, confirm_unused());
    catalog_.save(segments);
    save_damage();
    save_rows();
    if (pages_.dirty() > 0) {
      has_new_root_ = true;
      wants_repeat_ = !segments.dead.empty();
    } else if ((wants_repeat_.exchange(false) || closing) && std::exchange(has_new_root_, false)) {
      pages_.repeat_newest_map_pages();
    }
    const PageCommit& pages = pages_.begin(generation_, room_.margin(Purpose::kJobs));
    const std::uint64_t changes = changes_;
    lock.unlock();

    write_and_flush(pages);
    // A stripe that this commit names may be why the volume has stopped meanwhile.
    check_running();
    check_new_stripes(earlier);
    check_new_stripes(segments);
    publish(pages.root, twice, closing, closing ? 0 : draw_log_id());
    log_.start(store_.roster.state().log);

    lock.lock();
    pages_.finish(true);
    lock.unlock();
    store_.segments.release_vacated();
    store_.area.release_vacated();
    committed_changes_ = durable_changes_ = changes;
  } catch (const NoQuorum&) {
    finish_unpublished();
    throw;
  } catch (const std::exception& error) {
    fail(error.what());
    throw Error(EIO, failure());
  }
}

void Volume::finish_unpublished() {
  const std::lock_guard lock(mutex_);
  try {
    pages_.finish(false);
  } catch (const std::exception& error) {
    // Another commit would drop the only current copy in memory of this one's pages.
    fail(error.what());
  }
}

void Volume::write_and_flush(const PageCommit& pages) {
  pages_.mirror().write(store_.roster.mirrors(), pages.refs, pages.pages);
  store_.writer.drain();
  Batch batch(store_.host);
  for (const MemberPtr& member : store_.roster.listed(&Member::writable)) {
    batch.add(member, Request::Op::kFlush);
    batch.add(member, Request::Op::kCheck);
  }
  batch.run();
}

void Volume::publish(const Root& root, bool twice, bool closing, std::uint64_t log) {
  store_.roster.publish({root, generation_, twice, closing, log}, [&] {
    // Members that vanish together tend to come back together. Going on without them would gain
    // little, and stopping leaves a pool that is whole again when they do.
    const int tolerance = std::min(0, store_.segments.tolerance().value_or(0));
    if (tolerance < accepted_tolerance_) {
      refuse_to_go_on();
    }
    accepted_tolerance_ = tolerance;
  });
  published_area_ = root.area_blocks;
}

Volume::Pause::Pause(Volume& volume) : volume_(volume), lock_(volume.commit_mutex_) {}

void Volume::Pause::commit() {
  volume_.run_commit(false, false);
}

bool Volume::opened_writable() const {
  return writable_;
}

void Volume::check_running() const {
  if (!writable_) {
    throw Error(EROFS, "the pool is open read-only");
  }
  if (store_.roster.halt().stopped()) {
    throw Error(EIO, failure());
  }
}

void Volume::check_writable() const {
  check_running();
  if (!store_.roster.has_quorum()) {
    throw store_.roster.no_quorum();
  }
}

bool Volume::takes_changes() const {
  return writable_ && !store_.roster.halt().stopped() && store_.roster.has_quorum();
}

std::string Volume::failure() const {
  return store_.roster.halt().message();
}

void Volume::fail(std::string_view reason) {
  store_.roster.halt().stop(reason);
}

}  // namespace ldpcfs
