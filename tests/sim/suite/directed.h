// A fixture for tests that steer one pool into one situation.
#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "fs/maintenance/pool.h"
#include "tests/sim/history.h"
#include "tests/support/simulated_host.h"

namespace ldpcfs::sim {

class Directed : public testing::Test {
 protected:
  using Paths = std::vector<std::string>;

  Directed();
  ~Directed() override;

  void create(unsigned disks, unsigned parity, bool block_devices = false);
  // Drops the pool if it is open, as a crash does, and checks the state that it then shows.
  void open(const Paths& paths, Reads reads = Reads::kMustWork);
  void close();
  void cut_power(Unflushed fate);
  void upkeep();

  NodeId make_file(const std::string& name);
  // Bytes that differ from those of any other write. Returns the errno.
  int write(NodeId file, std::uint64_t offset, std::uint64_t length);
  int apply(const Operation& operation);
  void sync();

  // Whether the pool would show a proper state if the power went now and these disks died.
  testing::AssertionResult survives(const Paths& lost, Unflushed fate = Unflushed::kAnyFate);
  // Calls `check` before each write, release and flush that `action` causes. Returns how often.
  unsigned at_each_change(const std::function<void()>& action, const std::function<void()>& check);
  bool logged(const std::string& one, const std::string& other) const;

  Dice dice_{1};
  SimulatedHost host_{1};
  Paths disks_;
  History history_;
  std::unique_ptr<Pool> pool_;
  std::vector<std::string> log_;
};

}  // namespace ldpcfs::sim
