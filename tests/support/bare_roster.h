// The members of a new pool on a simulated machine, with no layer above them.
#pragma once

#include <set>
#include <string>
#include <vector>

#include "fs/base/log.h"
#include "fs/members/roster.h"
#include "tests/support/simulated_host.h"

namespace ldpcfs {

// A pool that has never been published, with zones of a MiB.
inline Assembly blank_assembly() {
  return {{.id = {1, 2}, .zone_bytes = kMiB}};
}

// Makes a disk, and lists it as behind.
inline MemberPtr adopt_disk(SimulatedHost& host, Roster& roster, const DiskOptions& options) {
  const MemberId id{host.random()};
  const std::string path = "/disks/" + to_string(id);
  host.add_disk(path, options);
  return roster.adopt(host.create(path), id, 0);
}

// The same, and makes it active.
inline MemberPtr enlist_disk(SimulatedHost& host, Roster& roster, const DiskOptions& options) {
  MemberPtr member = adopt_disk(host, roster, options);
  roster.request(member, Transition::kJoin);
  roster.request(member, Transition::kActivate);
  return member;
}

// Block devices of these sizes.
inline std::vector<DiskOptions> devices_of(const std::vector<std::uint64_t>& mebibytes) {
  std::vector<DiskOptions> disks;
  disks.reserve(mebibytes.size());
  for (const std::uint64_t size : mebibytes) {
    disks.push_back({.capacity = size * kMiB, .block_device = true});
  }
  return disks;
}

// Says of the data what a test tells it to.
struct StatedHoldings : Holdings {
  unsigned parity() const override {
    return wanted_parity;
  }

  bool has_column_on(const Member& member) const override {
    return holders.contains(member.id());
  }

  bool has_needed_copy_on(const Member& /*member*/) const override {
    return false;
  }

  bool is_fully_protected() const override {
    return fully_protected;
  }

  unsigned wanted_parity = 0;
  std::set<MemberId> holders;
  bool fully_protected = true;
};

struct BareRoster {
  BareRoster(const std::vector<DiskOptions>& disks, unsigned parity) {
    redirect_log([](Severity, std::string_view) {});
    holdings.wanted_parity = parity;
    for (const DiskOptions& options : disks) {
      members.push_back(enlist_disk(host, roster, options));
    }
    publish();
  }

  void publish() {
    roster.publish({.generation = roster.state().stamp.generation + 1}, [] {});
  }

  Disk disk_of(const MemberPtr& member, Access access = Access::kWrite) {
    return examine_disk(host, host.open(member->path(), access));
  }

  SimulatedHost host{1};
  StatedHoldings holdings;
  Roster roster{host, blank_assembly(), true, holdings};
  Members members;
};

}  // namespace ldpcfs
