// Choosing the state to open from members that may disagree.
//
// A change is acknowledged only once it is durable on every active member, and an epoch's first
// change only after two rounds. So a member that has served anything in an epoch has a `settled`
// stamp of that epoch. If a state descends from that stamp, the member was merely away, and what it
// holds beyond the stamp was never acknowledged. Otherwise it was written elsewhere: it diverged.
#pragma once

#include <vector>

#include "fs/members/disk.h"

namespace ldpcfs {

struct Assembly {
  PoolState state;
  // Members that hold all of `state`, with their metadata zones as `state` needs them.
  std::vector<Disk> current;
  // Members that were away or are retired.
  std::vector<Disk> behind;
};

bool has_diverged(const PoolState& state, const Disk& disk);

// The last generation of `state` of which `disk`, not diverged, has everything.
Generation last_shared_generation(const PoolState& state, const Disk& disk);

std::string describe_divergence(const std::string& paths);

// Warns of disks that it leaves out. Throws if histories diverge and neither has a majority.
Assembly assemble(std::vector<Disk> disks);

}  // namespace ldpcfs
