#include "tests/sim/suite/directed.h"

#include <sys/stat.h>

#include <algorithm>

#include "fs/base/log.h"

namespace ldpcfs::sim {

Directed::Directed() {
  redirect_log([this](Severity, std::string_view message) { log_.emplace_back(message); });
}

Directed::~Directed() {
  pool_.reset();
  redirect_log([](Severity, std::string_view) {});
  EXPECT_EQ(host_.violations(), Paths());
}

void Directed::create(unsigned disks, unsigned parity, bool block_devices) {
  disks_ = host_.add_disks(disks, {.capacity = 24 * kMiB, .block_device = block_devices});
  Pool::create(host_, {disks_, "ldpc", parity});
  open(disks_);
}

void Directed::open(const Paths& paths, Reads reads) {
  pool_.reset();
  pool_ = std::make_unique<Pool>(
      host_, OpenOptions{.disks = paths, .allow_minority = true, .threads = false});
  history_.recover(pool_->files(), reads);
}

void Directed::close() {
  pool_->close();
  pool_.reset();
  history_.closed();
}

void Directed::cut_power(Unflushed fate) {
  host_.cut_power(fate);
  pool_.reset();
  host_.restore_power();
}

void Directed::upkeep() {
  do {
    host_.pass_time(std::int64_t{60} * 1'000'000'000);
  } while (pool_->upkeep());
}

NodeId Directed::make_file(const std::string& name) {
  EXPECT_EQ(apply({.name = name, .mode = S_IFREG | 0644}), 0);
  return history_.model().newest();
}

int Directed::write(NodeId file, std::uint64_t offset, std::uint64_t length) {
  return apply({.kind = Operation::Kind::kWrite,
                .node = file,
                .offset = offset,
                .length = length,
                .tape_start = dice_.below(kTapeBytes - length)});
}

int Directed::apply(const Operation& operation) {
  return history_.apply(operation, pool_->files());
}

void Directed::sync() {
  history_.sync(pool_->files());
}

testing::AssertionResult Directed::survives(const Paths& lost, Unflushed fate) {
  const std::unique_ptr<SimulatedHost> copy = host_.fork(dice_.next());
  copy->cut_power(fate);
  copy->restore_power();
  for (const std::string& path : lost) {
    copy->unplug(path);
  }
  try {
    Pool pool(*copy, {.disks = disks_, .read_only = true, .threads = false});
    find_state(pool.files(), history_.states(), Reads::kMustWork);
  } catch (const std::exception& error) {
    return testing::AssertionFailure() << testing::PrintToString(lost) << ": " << error.what();
  }
  return testing::AssertionSuccess();
}

unsigned Directed::at_each_change(const std::function<void()>& action,
                                  const std::function<void()>& check) {
  unsigned calls = 0;
  host_.watch([&](const std::string&, const Request& request) {
    if (request.op != Request::Op::kRead && request.op != Request::Op::kCheck && !HasFailure()) {
      ++calls;
      check();
    }
  });
  action();
  host_.watch(nullptr);
  return calls;
}

bool Directed::logged(const std::string& one, const std::string& other) const {
  return std::any_of(log_.begin(), log_.end(), [&](const std::string& line) {
    return line.find(one) != std::string::npos && line.find(other) != std::string::npos;
  });
}

}  // namespace ldpcfs::sim
