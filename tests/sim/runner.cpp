#include "tests/sim/runner.h"

#include <sys/stat.h>

#include <iterator>

#include "tests/sim/audit.h"
#include "tests/sim/failure.h"

namespace ldpcfs::sim {
namespace {

// A change may be refused when statfs shows less than this beyond its own bytes.
constexpr std::uint64_t kSpaceSlack = 256 * kKiB;
constexpr unsigned kCrowdingFiles = 3;
constexpr unsigned kBurstFiles = 40;

}  // namespace

Runner::Runner(const Scenario& scenario, std::uint64_t seed, Sabotage sabotage, Journal& journal)
    : scenario_(scenario),
      journal_(journal),
      dice_(~seed),
      rig_(scenario, dice_.next(), sabotage, journal),
      workload_(dice_.next()),
      heals_sectors_(scenario.code == "ldpc") {}

void Runner::run() {
  open();
  if (scenario_.crowded) {
    crowd();
  }
  for (unsigned step = 0; step < scenario_.steps; ++step) {
    survive([&] { perform_event(dice_.pick(scenario_.events)); });
  }
  rig_.cancel_ambush();
  history_.check_all(pool_->files());
  repair();
  audit();
  rig_.check_conduct();
}

void Runner::survive(const std::function<void()>& action) {
  const auto attempt = [&](const std::function<void()>& step) {
    try {
      step();
    } catch (const Error&) {
      if (rig_.host().powered()) {
        throw;
      }
    }
    return rig_.host().powered();
  };
  for (bool survived = attempt(action); !survived; survived = attempt([&] { open(); })) {
    pool_.reset();
    rig_.host().restore_power();
    while (dice_.percent(30)) {
      rig_.strike(dice_.pick(scenario_.mishaps));
    }
    if (dice_.percent(15)) {
      rig_.mend();
    }
    if (dice_.percent(30)) {
      rig_.ambush(draw_delay(), [this] { cut_power(); });
    }
  }
}

void Runner::perform_event(Event event) {
  switch (event) {
    case Event::kChange:
      return change();
    case Event::kBurst:
      return burst();
    case Event::kRead:
      return read();
    case Event::kSync:
      return sync();
    case Event::kUpkeep:
      return upkeep(dice_.scale(16));
    case Event::kRemount:
      return remount();
    case Event::kCrash:
      return crash();
    case Event::kMishap:
      return mishap();
    case Event::kMend:
      journal_.note("the disks are mended");
      rig_.mend();
      return upkeep(dice_.scale(16) - 1);
    case Event::kJob:
      return job();
    case Event::kRepair:
      return repair();
    case Event::kAudit:
      return audit();
  }
}

void Runner::cut_power() {
  if (dice_.percent(20)) {
    journal_.count("process killed");
    rig_.host().cut_power(Unflushed::kPending);
  } else {
    journal_.count("power cut in " + activity_);
    rig_.host().cut_power();
  }
}

std::uint64_t Runner::draw_delay() {
  return dice_.below(rig_.members().size() * dice_.pick<unsigned>({8, 16, 32}));
}

void Runner::open() {
  activity_ = "recovery";
  journal_.note("open");
  pool_ = std::make_unique<Pool>(rig_.host(), rig_.open_options());
  // Reading everything heals it, and would hide damage from the steps that follow.
  const bool certain = history_.states().size() == 1;
  history_.recover(pool_->files(),
                   certain && dice_.percent(70) ? Reads::kSkipped : Reads::kMustWork);
  check_status();
}

// Interleaves files until the pool is full, then frees one: no segment is empty, and new data fits
// only where the cleaner makes room.
void Runner::crowd() {
  std::vector<NodeId> files;
  while (files.size() < kCrowdingFiles) {
    apply({.name = "crowd" + std::to_string(files.size()), .mode = S_IFREG | 0644});
    files.push_back(history_.model().newest());
  }
  Operation write{.kind = Operation::Kind::kWrite};
  do {
    write.node = dice_.pick(files);
    write.offset = history_.model().node(write.node).bytes.size();
    write.length = dice_.between(64 * kKiB, 512 * kKiB);
    write.tape_start = dice_.below(kTapeBytes - write.length);
  } while (apply(write));
  apply({.kind = Operation::Kind::kUnlink, .name = "crowd0"});
  sync();
}

void Runner::change() {
  apply(workload_.next(history_.model(), scenario_.budget));
}

void Runner::burst() {
  const bool makes = dice_.percent(50);
  for (std::uint64_t left = dice_.between(8, kBurstFiles); left > 0; --left) {
    const std::string name = "burst" + std::to_string(left);
    if (!makes) {
      apply({.kind = Operation::Kind::kUnlink, .name = name});
    } else if (!history_.model().node(kRootNode).entries.contains(name) &&
               apply({.name = name, .mode = S_IFIFO | 0644})) {
      apply({.kind = Operation::Kind::kSetXattr,
             .node = history_.model().newest(),
             .name = "user.large",
             .length = kMaxXattrBytes,
             .tape_start = dice_.below(kTapeBytes - kMaxXattrBytes)});
    }
  }
}

bool Runner::apply(const Operation& operation) {
  activity_ = "a change";
  journal_.note(describe(operation));
  if (history_.apply(operation, pool_->files()) != ENOSPC) {
    return true;
  }
  if (rig_.host().powered()) {
    journal_.count("no space");
    const std::uint64_t available = pool_->files().space().available;
    require(!only_deletes(operation), "a deletion failed for lack of space");
    require(rig_.squeezed() || available < operation.length + kSpaceSlack,
            "no space, while statfs shows {} bytes", available);
  }
  return false;
}

void Runner::read() {
  activity_ = "a read";
  const Model::Nodes& nodes = history_.model().nodes();
  const auto [id, node] = *std::next(nodes.begin(), dice_.below(nodes.size()));
  journal_.note(fmt::format("read #{}", static_cast<unsigned>(id)));
  history_.check_node(pool_->files(), id);
  const FileModel::Pieces& pieces = node->bytes.pieces();
  if (!pieces.empty()) {
    const auto piece = std::next(pieces.begin(), dice_.below(pieces.size()));
    history_.check_range(pool_->files(), id, piece->first + dice_.below(piece->second.length),
                         dice_.scale(kMiB));
  }
}

void Runner::sync() {
  activity_ = "a commit";
  journal_.note("sync");
  history_.sync(pool_->files());
}

void Runner::upkeep(unsigned steps) {
  journal_.note("upkeep");
  const std::uint64_t moved = pool_->status().bytes_moved;
  activity_ = "upkeep";
  for (unsigned step = 0; step < steps; ++step) {
    rig_.host().pass_time(std::int64_t{60} * 1'000'000'000);
    if (!pool_->upkeep()) {
      break;
    }
  }
  if (!unfinished_ && pool_->status().bytes_moved > moved) {
    journal_.count(rig_.host().powered() ? "cleaning" : "power cut in cleaning");
  }
  check_status();
}

void Runner::remount() {
  activity_ = "closing";
  journal_.note("close");
  pool_->close();
  pool_.reset();
  history_.closed();
  open();
}

void Runner::crash() {
  if (dice_.percent(15)) {
    activity_ = "idleness";
    return cut_power();
  }
  rig_.ambush(draw_delay(), [this] { cut_power(); });
  perform_event(dice_.pick<Event>({Event::kChange, Event::kSync, Event::kSync, Event::kUpkeep}));
}

void Runner::mishap() {
  const Mishap mishap = dice_.pick(scenario_.mishaps);
  if (dice_.percent(50)) {
    rig_.strike(mishap);
  } else {
    rig_.ambush(draw_delay(), [this, mishap] { rig_.strike(mishap); });
  }
}

void Runner::audit() {
  if (!unfinished_ && dice_.percent(25)) {
    journal_.count("audit of a rescue");
    audit_rescue(rig_, history_.states(), dice_);
  } else {
    journal_.count("audit of lost disks");
    audit_lost_disks(rig_, history_.states(), heals_sectors_ && dice_.percent(50), dice_);
  }
}

void Runner::check_status() {
  const PoolStatus status = pool_->status();
  if (!rig_.host().powered()) {
    return;
  }
  audit_totals(*pool_);
  const std::size_t suspects = rig_.suspects().size();
  require(status.state != PoolStatus::State::kDamaged, "status says damaged. {}", status.failure);
  require(status.tolerance + suspects >= rig_.parity(),
          "status gives a tolerance of {} with {} disks harmed", status.tolerance, suspects);
  for (const MemberStatus& member : status.members) {
    require(member.state != MemberStatus::State::kMissing || rig_.suspect(member.path),
            "{} has come to no harm and is missing: {}", member.path, member.reason);
  }
  rig_.observe(status, unfinished_.has_value());
}

}  // namespace ldpcfs::sim
