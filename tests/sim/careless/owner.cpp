#include "tests/sim/careless/owner.h"

#include <sys/stat.h>

#include <algorithm>
#include <iterator>

#include "tests/sim/audit.h"
#include "tests/sim/failure.h"

namespace ldpcfs::sim {
namespace {

constexpr std::int64_t kMinute = 60'000'000'000;
// A pool that is short of metadata room does a punch or a clone in several parts, which the model
// would take for a torn change.
constexpr unsigned kMostPiecesAtOnce = 3;
// What statfs may still show when a change is refused: a new file's rows may need a zone.
constexpr std::uint64_t kRefusalSlack = 64 * kKiB;

std::uint64_t length_of_few_pieces(const Node& file, std::uint64_t offset, std::uint64_t length) {
  auto piece = file.bytes.pieces().upper_bound(offset);
  for (unsigned seen = 1; piece != file.bytes.pieces().end(); ++piece, ++seen) {
    if (seen == kMostPiecesAtOnce) {
      return std::min(length, piece->first - offset);
    }
  }
  return length;
}

const MemberStatus* find_member(const PoolStatus& status, const std::string& path) {
  const auto found = std::ranges::find(status.members, path, &MemberStatus::path);
  return found == status.members.end() ? nullptr : &*found;
}

}  // namespace

CarelessOwner::CarelessOwner(const Scenario& scenario, std::uint64_t seed, Journal& journal)
    : scenario_(scenario),
      journal_(journal),
      dice_(~seed),
      rig_(scenario, dice_.next(), Sabotage::kNone, journal),
      fates_(rig_, dice_.next(), journal),
      workload_(dice_.next()) {}

void CarelessOwner::run() {
  set_up();
  const std::vector<Step> steps = draw_steps();
  for (unsigned done = 0; done < scenario_.steps; ++done) {
    const Step step =
        pool_
            ? dice_.pick(steps)
            : dice_.pick<Step>({&CarelessOwner::mount, &CarelessOwner::mount, &CarelessOwner::mount,
                                &CarelessOwner::mend, &CarelessOwner::look_without_writing});
    survive([&] { (this->*step)(); });
  }
  follow_advice();
  check_capacity_returns();
}

void CarelessOwner::set_up() {
  pool_options_ = {.disks = rig_.disks(), .threads = false};
  pool_ = std::make_unique<Pool>(rig_.host(), pool_options_);
  Tree& tree = pool_->files().tree();
  Model start;
  start.bind(kRootNode, tree.create(kRootInode, "model", {S_IFDIR | 0755}, {}).inode);
  history_ = History(start);
  ballast_.emplace(tree.create(kRootInode, "ballast", {S_IFDIR | 0755}, {}).inode, dice_.next());
  fill_some_more(scenario_.crowded ? UINT64_MAX : dice_.scale(6 * kMiB) + kMiB / 2);
  sync();
  look();
}

std::vector<CarelessOwner::Step> CarelessOwner::draw_steps() {
  std::vector<Step> steps;
  const auto add = [&](Step step, const std::vector<unsigned>& shares) {
    steps.insert(steps.end(), dice_.pick(shares), step);
  };
  add(&CarelessOwner::change, {8, 16});
  add(&CarelessOwner::sync, {2, 4});
  add(&CarelessOwner::read, {0, 1});
  add(&CarelessOwner::upkeep, {2, 6});
  add(&CarelessOwner::command, {2, 4, 6});
  add(&CarelessOwner::administer, {0, 2, 4});
  add(&CarelessOwner::harm, {0, 1, 2, 4});
  add(&CarelessOwner::mend, {1, 3});
  add(&CarelessOwner::remount, {0, 1, 3});
  add(&CarelessOwner::crash, {0, 1, 2});
  add(&CarelessOwner::delete_ballast, {0, 1});
  if (scenario_.crowded) {
    add(&CarelessOwner::fill_with_data, {1, 2});
    add(&CarelessOwner::fill_with_metadata, {0, 1, 2});
    add(&CarelessOwner::delete_ballast, {1});
  }
  return steps;
}

bool CarelessOwner::is_running() const {
  return pool_ && rig_.host().powered() && pool_->files().tables().volume.failure().empty();
}

void CarelessOwner::drop_pool() {
  pool_.reset();
  status_.reset();
  watch_.forget();
  rig_.cancel_ambush();
  rig_.host().restore_power();
}

void CarelessOwner::survive(const std::function<void()>& action) {
  try {
    action();
    look();
  } catch (const Error& error) {
    journal_.note(std::string("  failed: ") + error.what());
    const bool stopped = pool_ && !pool_->files().tables().volume.takes_changes();
    if (rig_.host().powered() && !stopped && fates_.suspects() <= rig_.parity()) {
      throw;
    }
    watch_.forget();
  }
  if (pool_ && rig_.host().powered() && !is_running()) {
    const std::string failure = pool_->status().failure;
    require(fates_.suspects() > rig_.parity() && failure.find("bug") == std::string::npos,
            "with {} disks harmed, {}", fates_.suspects(), failure);
    journal_.count("stopped beyond the parity");
  }
  if (!is_running()) {
    drop_pool();
  }
}

void CarelessOwner::look(InodeId changed) {
  if (!is_running()) {
    return;
  }
  // The status makes the pool check its members, and an ambush may strike even then.
  PoolStatus status;
  for (std::uint64_t blows = UINT64_MAX; blows != fates_.blows();) {
    blows = fates_.blows();
    status = pool_->status();
  }
  if (!rig_.host().powered()) {
    return;
  }
  audit_totals(*pool_);
  rig_.observe(status, true);
  rig_.promise_parity(std::min(rig_.parity(), status.parity));
  const ProtectionWatch::Disks disks = fates_.take_news();
  watch_.look(pool_->files().tables(), disks, {static_cast<int>(status.parity), changed});
  check_departures(status, disks);
  for (const MemberStatus& member : status.members) {
    require(member.state != MemberStatus::State::kMissing || fates_.is_suspect(member.path),
            "{} has come to no harm and is missing: {}", member.path, member.reason);
  }
  const bool committed = !pool_->files().tables().volume.has_uncommitted();
  if (status.state == PoolStatus::State::kHealthy && status.jobs.empty() && committed) {
    require(watch_.worst() >= static_cast<int>(status.parity), "healthy at tolerance {}",
            watch_.worst());
    fates_.acquit();
    rig_.promise_parity(status.parity);
    may_split_ = may_split_ && pool_options_.allow_minority;
  }
  status_ = status;
  rig_.check_conduct();
}

void CarelessOwner::check_departures(const PoolStatus& status,
                                     const ProtectionWatch::Disks& disks) {
  if (!status_) {
    return;
  }
  for (const MemberStatus& before : status_->members) {
    if (before.state == MemberStatus::State::kMissing || disks.just_harmed.contains(before.path) ||
        std::ranges::count(status.members, before.id, &MemberStatus::id) > 0) {
      continue;
    }
    journal_.count("sound disk let go");
    require(watch_.worst() >= static_cast<int>(status.parity - disks.just_harmed.size()) ||
                status_->state == PoolStatus::State::kDamaged,
            "{} was let go while data tolerates {} lost disks", before.path, watch_.worst());
    const auto successor = replacing_.extract(before.path);
    const MemberStatus* then = successor ? find_member(*status_, successor.mapped()) : nullptr;
    const MemberStatus* now = successor ? find_member(status, successor.mapped()) : nullptr;
    require(then == nullptr || then->state != MemberStatus::State::kMissing ||
                (now != nullptr && now->state != MemberStatus::State::kMissing) ||
                disks.just_harmed.contains(then->path),
            "{} was let go although the disk that replaces it is missing", before.path);
  }
}

bool CarelessOwner::open(OpenOptions options) {
  options.threads = false;
  std::string line = options.allow_minority ? "mount -o degraded" : "mount";
  for (const std::string& path : options.disks) {
    line += " " + path;
  }
  journal_.note(line);
  may_split_ = may_split_ || options.allow_minority;
  pool_options_ = options;
  const std::uint64_t changes = rig_.host().total_counters().changes;
  try {
    pool_ = std::make_unique<Pool>(rig_.host(), options);
  } catch (const Error& error) {
    journal_.count(rig_.host().powered() ? "mount refused" : "power cut in recovery");
    journal_.note(std::string("  ") + error.what());
    require(error.code() != ENOSPC, "{}", error.what());
    // It may have written before it was cut off.
    if (!rig_.host().powered() || rig_.host().total_counters().changes != changes) {
      fates_.leave_out_all_but(options.disks);
    }
    return false;
  }
  rig_.observe(pool_->status(), true);
  fates_.leave_out_all_but(options.disks);
  const bool certain = history_.states().size() == 1;
  const Reads reads = fates_.suspects() > rig_.parity() ? Reads::kMayFail : Reads::kMustWork;
  if (!history_.recover(pool_->files(), certain && dice_.percent(70) ? Reads::kSkipped : reads)) {
    journal_.count("killed in a state that cannot be told");
    drop_pool();
  }
  return true;
}

void CarelessOwner::mount() {
  OpenOptions options{.disks = dice_.percent(50) ? rig_.disks() : rig_.members()};
  if (dice_.percent(25)) {
    options.disks.resize(std::min(options.disks.size(), scenario_.disks.size()));
  }
  dice_.shuffle(options.disks);
  options.disks.resize(dice_.percent(60) ? options.disks.size()
                                         : dice_.between(1, options.disks.size()));
  // One name alone makes the pool search, which the other owner does.
  options.disks.emplace_back("/disks/gone");
  const auto is_named = [&](const std::string& path) {
    return std::ranges::count(options.disks, path) > 0 && !fates_.is_away(path);
  };
  const bool has_newest = std::ranges::any_of(rig_.members(), [&](const std::string& path) {
    return is_named(path) && !fates_.is_suspect(path);
  });
  const bool has_all = std::ranges::all_of(rig_.disks(), [&](const std::string& path) {
    return is_named(path) || fates_.is_dead(path);
  });
  options.allow_minority = options.allow_damage = (has_newest || has_all) && dice_.percent(25);
  if (has_newest || has_all || !may_split_) {
    if (dice_.percent(10)) {
      rig_.ambush(dice_.below(60), [this] { rig_.host().cut_power(); });
    }
    open(options);
  }
}

void CarelessOwner::look_without_writing() {
  std::vector<std::string> disks = rig_.disks();
  dice_.shuffle(disks);
  disks.resize(dice_.between(1, disks.size()));
  const std::uint64_t changes = rig_.host().total_counters().changes;
  try {
    Pool pool(rig_.host(),
              {.disks = disks, .read_only = true, .allow_damage = true, .threads = false});
    pool.status();
  } catch (const Error& error) {
    journal_.note(std::string("rescue refused: ") + error.what());
  }
  require(rig_.host().total_counters().changes == changes, "a rescue wrote to a disk");
}

void CarelessOwner::remount() {
  journal_.note("unmount");
  try {
    pool_->close();
  } catch (const NoQuorum& error) {
    // The daemon ends all the same.
    journal_.note(std::string("  failed: ") + error.what());
    drop_pool();
    return;
  }
  if (rig_.host().powered()) {
    history_.closed();
  }
  drop_pool();
}

void CarelessOwner::crash() {
  const auto cut = [this] {
    journal_.count("careless crash");
    rig_.host().cut_power(dice_.percent(40) ? Unflushed::kPending : Unflushed::kAnyFate);
  };
  if (dice_.percent(20)) {
    cut();
  } else {
    rig_.ambush(dice_.scale(400), cut);
  }
}

void CarelessOwner::change() {
  const Model& model = history_.model();
  Operation operation = workload_.next(model, kMiB);
  using Kind = Operation::Kind;
  if (operation.kind == Kind::kZero || operation.kind == Kind::kClone) {
    operation.length =
        length_of_few_pieces(model.node(operation.node), operation.offset, operation.length);
  }
  if (operation.kind == Kind::kClone) {
    operation.length = length_of_few_pieces(model.node(operation.source), operation.source_offset,
                                            operation.length);
  }
  const InodeId inode = model.node(operation.node).inode;
  apply(operation);
  look(inode);
}

void CarelessOwner::apply(const Operation& operation) {
  journal_.note(describe(operation));
  const std::uint64_t blows = fates_.blows();
  int error = 0;
  try {
    error = history_.apply(operation, pool_->files());
  } catch (const Error&) {
    if (is_running()) {
      journal_.count("change refused without a quorum");
      history_.resolve(operation, pool_->files());
    }
    throw;
  }
  if (error == ENOSPC && rig_.host().powered()) {
    journal_.count("no space");
    require(!only_deletes(operation), "a deletion failed for lack of space");
    const std::uint64_t available = pool_->files().space().available;
    require(operation.kind != Operation::Kind::kWrite || fates_.blows() != blows ||
                available < operation.length + kRefusalSlack,
            "no space, while statfs shows {} bytes", available);
  }
}

void CarelessOwner::sync() {
  journal_.note("sync");
  history_.sync(pool_->files());
}

void CarelessOwner::read() {
  journal_.note("read");
  history_.check_all(pool_->files());
}

void CarelessOwner::upkeep() {
  run_upkeep(dice_.scale(16));
}

void CarelessOwner::run_upkeep(unsigned steps) {
  journal_.note("upkeep");
  for (unsigned quiet = 0; steps > 0 && quiet < 2 && is_running(); --steps) {
    rig_.host().pass_time(dice_.scale(600) * kMinute);
    quiet = pool_->upkeep() ? 0 : quiet + 1;
    look();
  }
}

void CarelessOwner::harm() {
  const auto strike = [this, kills = dice_.percent(35),
                       count = dice_.pick<unsigned>({1, 1, 1, 2, 3})] {
    for (unsigned done = 0; done < (kills ? 1 : count); ++done) {
      kills ? fates_.kill_one() : fates_.unplug_one();
    }
  };
  if (dice_.percent(40)) {
    strike();
  } else {
    rig_.ambush(dice_.scale(200) - 1, strike);
  }
}

void CarelessOwner::mend() {
  if (dice_.percent(15)) {
    rig_.cancel_ambush();
    fates_.reformat_one();
  } else if (dice_.percent(50)) {
    fates_.plug_all();
  } else {
    fates_.plug_one();
  }
}

void CarelessOwner::fill_with_data() {
  fill_some_more(UINT64_MAX);
}

void CarelessOwner::fill_some_more(std::uint64_t most) {
  const std::uint64_t blows = fates_.blows();
  // The pool finds out in its upkeep whether the cleaner still has the room to work.
  const bool informed = pool_->files().tables().store.room(Purpose::kJobs) >= 0;
  std::uint64_t promised = 0;
  journal_.note("fill with data");
  const std::uint64_t written = ballast_->fill_with_data(pool_->files(), most, promised);
  journal_.note(fmt::format("  {} bytes of {} promised", written, promised));
  if (written < most && fates_.blows() == blows && rig_.host().powered()) {
    journal_.count("filled with data");
    require(written >= promised || !informed, "statfs showed {} bytes, and {} could be written",
            promised, written);
  }
}

void CarelessOwner::fill_with_metadata() {
  journal_.count("filled with metadata");
  ballast_->clone_files(pool_->files(), dice_.pick<std::uint64_t>({0, 3, 20}));
  if (dice_.percent(70)) {
    ballast_->fill_with_metadata(pool_->files());
  }
  ballast_->punch_holes(pool_->files(), dice_.percent(4) ? UINT64_MAX : dice_.scale(1000));
}

void CarelessOwner::delete_ballast() {
  journal_.note("delete ballast");
  ballast_->delete_some(pool_->files(), dice_.pick<unsigned>({10, 50}));
}

}  // namespace ldpcfs::sim
