// A small pool that holds something of everything, and the use that a forged copy is put to.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "fs/members/lineage.h"
#include "tests/sim/model.h"
#include "tests/support/simulated_host.h"

namespace ldpcfs::fuzz {

// Each is a fresh copy of the same pool, left as after a crash.
class Specimen {
 public:
  Specimen();

  SimulatedHost& host();
  const std::vector<std::string>& disks() const;
  // Opens the disks for writing, below the layers that would check them.
  Assembly open_disks();

  // Throws sim::Failure unless each read of the large files gives their bytes or EIO.
  void check_reads();
  // Reads and checks everything; then writes, deletes, cleans and repairs. Returns whether the pool
  // could be opened. Throws sim::Failure if the pool breaks the contract of Host.
  bool exercise();

 private:
  struct Original;
  static const Original& original();

  std::unique_ptr<SimulatedHost> host_;
};

}  // namespace ldpcfs::fuzz
