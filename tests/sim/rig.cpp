#include "tests/sim/rig.h"

#include <algorithm>
#include <utility>

#include "fs/members/discovery.h"
#include "tests/sim/failure.h"
#include "tests/support/log_blocks.h"

namespace ldpcfs::sim {
namespace {

constexpr unsigned kForEver = 1'000'000;

bool lists(const std::vector<std::string>& paths, const std::string& path) {
  return std::find(paths.begin(), paths.end(), path) != paths.end();
}

bool writes_the_log(const Request& request) {
  return request.op == Request::Op::kWrite && starts_a_log_record(request.data);
}

}  // namespace

bool writes_a_root(const Request& request) {
  return (request.op == Request::Op::kWrite && request.offset < kSiteBytes) ||
         writes_the_log(request);
}

Rig::Rig(const Scenario& scenario, std::uint64_t seed, Sabotage sabotage, Journal& journal)
    : journal_(journal),
      dice_(seed),
      host_(dice_.next()),
      sabotage_(sabotage),
      shapes_(scenario.disks),
      parity_(scenario.parity) {
  add_bystanders(scenario.neighbour);
  while (members_.size() < shapes_.size()) {
    members_.push_back(new_disk());
  }
  Pool::create(host_, {members_, scenario.code, parity_});
  host_.watch(
      [this](const std::string& path, const Request& request) { before_request(path, request); });
}

SimulatedHost& Rig::host() {
  return host_;
}

const SimulatedHost& Rig::host() const {
  return host_;
}

const std::vector<std::string>& Rig::disks() const {
  return disks_;
}

const std::vector<std::string>& Rig::members() const {
  return members_;
}

OpenOptions Rig::open_options() {
  if (sabotage_ == Sabotage::kRepeatingSalt) {
    host_.reseed_random(0);
  }
  replaying_ = replaying_ || wrote_log_last_;
  OpenOptions options;
  options.disks = disks_;
  dice_.shuffle(options.disks);
  const std::string& first = options.disks.front();
  if (dice_.percent(30) && disks_ == members_ && !suspect(first) && peek_disk(host_, first)) {
    options.disks.resize(1);
  }
  // This rig may harm most of the disks. The careless owner meets the quorum.
  options.allow_minority = true;
  options.atime = dice_.percent(50);
  options.threads = false;
  return options;
}

std::string Rig::new_disk() {
  const std::size_t number = disks_.size();
  return new_disk(number < shapes_.size() ? shapes_[number] : dice_.pick(shapes_));
}

std::string Rig::new_disk(const DiskOptions& shape) {
  disks_.push_back("/disks/d" + std::to_string(disks_.size()));
  host_.add_disk(disks_.back(), shape);
  return disks_.back();
}

void Rig::give_away(const std::string& path) {
  const std::string partner = "/elsewhere" + path;
  host_.add_disk(partner);
  host_.delete_member(path);
  Pool::create(host_, {.disks = {path, partner}});
  bystanders_[path] = host_.counters(path).changes;
}

unsigned Rig::parity() const {
  return parity_;
}

void Rig::promise_parity(unsigned parity) {
  parity_ = parity;
}

std::vector<std::string> Rig::suspects() const {
  std::vector<std::string> paths;
  for (const auto& entry : suspects_) {
    paths.push_back(entry.first);
  }
  return paths;
}

bool Rig::suspect(const std::string& path) const {
  return suspects_.contains(path);
}

bool Rig::hides_damage(const std::string& path) const {
  return suspect(path) && suspects_.at(path).hidden;
}

bool Rig::squeezed() const {
  return squeezed_;
}

void Rig::strike(Mishap mishap) {
  if (mishap == Mishap::kFilledFilesystem) {
    const std::string path = dice_.pick(members_);
    journal_.count(name_of(mishap));
    journal_.note("  " + path);
    host_.fill_filesystem(path, dice_.percent(50) ? 0 : dice_.below(2 * kMiB));
    squeezed_ = true;
  } else if (const std::optional<std::string> path = choose_victim()) {
    journal_.count(name_of(mishap));
    journal_.note("  " + *path);
    suspects_[*path].acute = true;
    suspects_[*path].hidden |= mishap >= Mishap::kRot || mishap == Mishap::kDelete;
    harm(*path, mishap);
  }
}

void Rig::mend() {
  for (const std::string& path : disks_) {
    host_.cancel_faults(path);
    host_.end_hang(path);
    host_.plug(path);
    host_.empty_filesystem(path);
  }
  for (auto& entry : suspects_) {
    entry.second.acute = false;
  }
  squeezed_ = false;
}

void Rig::mend_and_restart() {
  for (const auto& entry : suspects_) {
    host_.unplug(entry.first);
  }
  mend();
}

void Rig::observe(const PoolStatus& status, bool job_unfinished) {
  replaying_ = replaying_ && !host_.powered();
  members_.clear();
  for (const MemberStatus& member : status.members) {
    require(lists(disks_, member.path), "{} has become a member", member.path);
    if (!lists(members_, member.path)) {
      members_.push_back(member.path);
    }
  }
  if (job_unfinished || status.state != PoolStatus::State::kHealthy) {
    return;
  }
  std::erase_if(suspects_, [&](const auto& entry) {
    return !lists(members_, entry.first) || (!entry.second.hidden && !entry.second.acute);
  });
}

void Rig::acquit_all() {
  suspects_.clear();
}

void Rig::ambush(std::uint64_t requests, std::function<void()> action) {
  requests_to_ambush_ = requests;
  ambush_ = std::move(action);
}

void Rig::cancel_ambush() {
  ambush_ = nullptr;
}

void Rig::check_conduct() const {
  for (const auto& [path, changes] : bystanders_) {
    require(host_.counters(path).changes == changes, "{} was written to", path);
  }
  const std::vector<std::string> violations = host_.violations();
  require(violations.empty(), "{}", violations.empty() ? "" : violations.front());
}

void Rig::add_bystanders(bool neighbour) {
  std::vector<std::string> paths = host_.add_disks(2, {}, "/disks/other");
  if (neighbour) {
    Pool::create(host_, {paths});
  }
  paths.emplace_back("/disks/blank");
  host_.add_disk(paths.back(), {.block_device = true});
  for (const std::string& path : paths) {
    bystanders_[path] = host_.counters(path).changes;
  }
}

void Rig::before_request(const std::string& path, const Request& request) {
  if (request.op == Request::Op::kRead) {
    return;
  }
  if (writes_a_root(request)) {
    wrote_root_[path] = true;
  } else if (request.op == Request::Op::kFlush) {
    const bool after_root = std::exchange(wrote_root_[path], false);
    host_.ignore_flushes(sabotage_ ==
                         (after_root ? Sabotage::kNoFlushAfterRoot : Sabotage::kNoFlushBeforeRoot));
  }
  if (ambush_ && requests_to_ambush_-- == 0) {
    std::exchange(ambush_, nullptr)();
    if (!host_.powered() && (replaying_ || wrote_log_last_)) {
      journal_.count(replaying_ ? "power cut in the replay of the log" : "power cut in the log");
    }
  }
  if (request.op == Request::Op::kWrite && host_.powered()) {
    wrote_log_last_ = writes_the_log(request);
  }
}

std::optional<std::string> Rig::choose_victim() {
  std::vector<std::string> candidates;
  for (const std::string& path : disks_) {
    const bool in_use = lists(members_, path) || path == disks_.back();
    if (in_use && host_.holds_member(path) && (suspect(path) || suspects_.size() < parity_)) {
      candidates.push_back(path);
    }
  }
  return candidates.empty() ? std::nullopt : std::optional(dice_.pick(candidates));
}

void Rig::harm(const std::string& path, Mishap mishap) {
  const auto skip = static_cast<unsigned>(dice_.scale(8) - 1);
  const auto count = dice_.pick<unsigned>({1, 2, 5, kForEver});
  switch (mishap) {
    case Mishap::kUnplug:
      return host_.unplug(path);
    case Mishap::kDelete:
      return host_.delete_member(path);
    case Mishap::kHang:
      return host_.hang(path);
    case Mishap::kReadErrors:
      return host_.inject(path, Fault::kReadError, skip, count);
    case Mishap::kWriteErrors:
      return host_.inject(path, Fault::kWriteError, skip, count);
    case Mishap::kFailedFlush:
      return host_.inject(path, Fault::kFailedFlush, skip, count);
    case Mishap::kLostWrites:
      return host_.inject(path, Fault::kLostWrite, skip, count);
    case Mishap::kMisdirectedWrites:
      return host_.inject(path, Fault::kMisdirectedWrite, skip, count);
    default:
      return spoil_blocks(path, mishap);
  }
}

void Rig::spoil_blocks(const std::string& path, Mishap mishap) {
  const auto share = dice_.pick<unsigned>({1, 5, 30, 100});
  for (const std::uint64_t offset : host_.written_blocks(path)) {
    if (!dice_.percent(share)) {
      continue;
    }
    if (mishap == Mishap::kRot) {
      host_.rot(path, offset);
    } else {
      host_.spoil_sector(path, offset);
    }
  }
}

}  // namespace ldpcfs::sim
