// What one seed simulates: the pool's shape, and how often each thing happens to it.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "tests/support/simulated_host.h"

namespace ldpcfs::sim {

enum class Event {
  kChange,
  kBurst,  // makes or deletes enough metadata to resize its area
  kRead,
  kSync,
  kUpkeep,
  kRemount,
  kCrash,
  kMishap,
  kMend,  // disks come back and stop failing
  kJob,
  kRepair,
  kAudit,
};

enum class Mishap {
  // The pool is told of these, or can see them.
  kUnplug,
  kDelete,
  kHang,
  kReadErrors,
  kWriteErrors,
  kFailedFlush,
  // These stay hidden until the bytes are read.
  kRot,
  kBadSectors,
  kLostWrites,
  kMisdirectedWrites,
  // Someone else takes the free space. No data may suffer.
  kFilledFilesystem,
};

const char* name_of(Mishap mishap);

struct Scenario {
  std::vector<DiskOptions> disks;
  unsigned parity = 0;
  std::string code;
  // Another pool lies beside this one.
  bool neighbour = false;
  // The bytes that files may hold before the workload turns to deleting.
  std::uint64_t budget = 0;
  // Written, and partly deleted, before the first step, so that the pool starts short of space.
  bool crowded = false;
  // Its owner is careless; see careless/owner.h. `events` and `mishaps` then do not apply.
  bool careless = false;
  unsigned steps = 0;
  // One entry a share of the chance.
  std::vector<Event> events;
  std::vector<Mishap> mishaps;
};

// Each seed leaves some events and mishaps out, and so goes deeper with the others. Odd seeds
// have a careless owner.
Scenario draw_scenario(std::uint64_t seed);

std::string describe(const Scenario& scenario);

}  // namespace ldpcfs::sim
