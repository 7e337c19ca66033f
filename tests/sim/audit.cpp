#include "tests/sim/audit.h"

#include <algorithm>

#include "fs/files/tables.h"
#include "tests/sim/comparison.h"
#include "tests/sim/failure.h"
#include "tests/support/recount.h"

namespace ldpcfs::sim {
namespace {

std::unique_ptr<SimulatedHost> crashed_copy(const Rig& rig, Dice& dice) {
  std::unique_ptr<SimulatedHost> host = rig.host().fork(dice.next());
  host->cut_power();
  host->restore_power();
  return host;
}

std::vector<std::string> sound_members(const Rig& rig, Dice& dice) {
  std::vector<std::string> sound = rig.members();
  std::erase_if(sound, [&](const std::string& path) { return rig.suspect(path); });
  dice.shuffle(sound);
  return sound;
}

void spoil_block(SimulatedHost& host, const std::string& path, std::uint64_t offset, Dice& dice) {
  if (dice.percent(50)) {
    host.rot(path, offset);
  } else {
    host.spoil_sector(path, offset);
  }
}

InodeId resolve(Tree& tree, const std::string& path) {
  InodeId inode = kRootInode;
  for (std::size_t start = 1; start < path.size();) {
    const std::size_t end = std::min(path.find('/', start), path.size());
    const std::optional<Attributes> found = tree.lookup(inode, path.substr(start, end - start));
    require(found.has_value(), "fsck names a lost file that does not exist");
    inode = found->inode;
    start = end + 1;
  }
  return inode;
}

bool overlap(const ByteRange& one, const ByteRange& other) {
  return one.offset < other.offset + other.length && other.offset < one.offset + one.length;
}

void check_lost_files(Pool& pool, const Comparison& comparison) {
  std::map<InodeId, std::vector<ByteRange>> named;
  for (const LostFile& lost : pool.run({}).lost_files) {
    named[resolve(pool.files().tree(), lost.path)] = lost.ranges;
  }
  require(named.size() == comparison.unreadable().size(),
          "fsck names {} lost files, and {} cannot be read", named.size(),
          comparison.unreadable().size());
  for (const auto& [id, failed_reads] : comparison.unreadable()) {
    const std::vector<ByteRange>& lost = named[comparison.model().node(id).inode];
    for (const ByteRange& read : failed_reads) {
      require(std::any_of(lost.begin(), lost.end(),
                          [&](const ByteRange& range) { return overlap(range, read); }),
              "the {} bytes at {} cannot be read, and fsck does not say so", read.length,
              read.offset);
    }
  }
}

}  // namespace

void audit_lost_disks(const Rig& rig, const std::vector<Model>& states, bool bad_sectors,
                      Dice& dice) {
  const std::unique_ptr<SimulatedHost> host = crashed_copy(rig, dice);
  std::vector<std::string> lost = rig.suspects();
  std::vector<std::string> survivors = sound_members(rig, dice);
  while (lost.size() < rig.parity()) {
    lost.push_back(survivors.back());
    survivors.pop_back();
  }
  for (const std::string& path : lost) {
    host->unplug(path);
  }
  if (bad_sectors && host->holds_member(survivors.front())) {
    const std::vector<std::uint64_t> written = host->written_blocks(survivors.front());
    const std::uint64_t phase = dice.pick(written) % kMiB;
    for (const std::uint64_t offset : written) {
      if (offset % kMiB == phase) {
        spoil_block(*host, survivors.front(), offset, dice);
      }
    }
  }
  Pool pool(*host, {.disks = rig.disks(),
                    .read_only = dice.percent(50),
                    .allow_minority = true,
                    .threads = false});
  find_state(pool.files(), states, Reads::kMustWork);
}

void audit_rescue(const Rig& rig, const std::vector<Model>& states, Dice& dice) {
  const std::unique_ptr<SimulatedHost> host = crashed_copy(rig, dice);
  const std::string kept = sound_members(rig, dice).front();
  const auto share_lost = dice.pick<unsigned>({0, 50, 100});
  const auto share_spoilt = dice.pick<unsigned>({3, 20, 60});
  for (const std::string& path : rig.disks()) {
    if (path == kept || !host->holds_member(path)) {
      continue;
    }
    for (const std::uint64_t offset : host->written_blocks(path)) {
      if (dice.percent(share_spoilt)) {
        spoil_block(*host, path, offset, dice);
      }
    }
    if (dice.percent(share_lost)) {
      host->unplug(path);
    }
  }
  Pool pool(*host,
            {.disks = rig.disks(), .read_only = true, .allow_damage = true, .threads = false});
  check_lost_files(pool, find_state(pool.files(), states, Reads::kMayFail));
  require(host->total_counters().changes == 0, "a rescue wrote to a disk");
}

void audit_totals(Pool& pool) {
  Tables& tables = pool.files().tables();
  // A commit that could not end leaves the zones that it was to free in the totals.
  if (tables.volume.takes_changes()) {
    const std::string differences = differences_from_recount(tables.store);
    require(differences.empty(), "these differ from a recount: {}", differences);
  }
}

}  // namespace ldpcfs::sim
