// The machine that a simulated pool runs on, and the damage done to it.
//
// The rig keeps within what the pool promises to survive: it harms only suspects, and there are
// never more suspects than parity(). So every read must work, whatever else is going on. A disk
// stops being a suspect only once the pool has claimed to have repaired it.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "fs/maintenance/pool.h"
#include "tests/sim/journal.h"
#include "tests/sim/scenario.h"

namespace ldpcfs::sim {

// Ways in which a machine breaks its contract, each as if the product lacked one precaution.
enum class Sabotage {
  kNone,
  kNoFlushBeforeRoot,
  kNoFlushAfterRoot,
  kRepeatingSalt,
};

// Whether it writes superblocks or the log, either of which makes a new state count.
bool writes_a_root(const Request& request);

class Rig {
 public:
  // Creates the pool. `journal` must outlive the rig.
  Rig(const Scenario& scenario, std::uint64_t seed, Sabotage sabotage, Journal& journal);

  SimulatedHost& host();
  const SimulatedHost& host() const;
  // All that were ever handed to the pool.
  const std::vector<std::string>& disks() const;
  // As the pool last listed them.
  const std::vector<std::string>& members() const;
  // Names every disk, or one member that leads to the others.
  OpenOptions open_options();
  std::string new_disk();
  std::string new_disk(const DiskOptions& shape);
  // The disk is formatted for another pool, and must not be written to again.
  void give_away(const std::string& path);

  // What all data has been promised.
  unsigned parity() const;
  void promise_parity(unsigned parity);
  std::vector<std::string> suspects() const;
  bool suspect(const std::string& path) const;
  // Whether a suspect may hold bad bytes that the pool cannot know of.
  bool hides_damage(const std::string& path) const;
  // Whether someone else has filled a filesystem.
  bool squeezed() const;

  // Does nothing if the mishap would need one suspect too many, or does not suit the disk.
  void strike(Mishap mishap);
  // Disks come back and stop failing. What they have lost stays lost.
  void mend();
  // Also makes them forget what they hold in their caches alone.
  void mend_and_restart();

  // Takes the members from `status`. If no job is unfinished, believes it if it says "healthy".
  void observe(const PoolStatus& status, bool job_unfinished);
  // The pool has read everything and claims to have healed it.
  void acquit_all();

  // Runs `action` inside the pool's I/O, before the request that follows `requests` more changes
  // and flushes. It replaces one that is still waiting.
  void ambush(std::uint64_t requests, std::function<void()> action);
  void cancel_ambush();

  // Throws Failure if a disk was written to that the pool had not been given.
  void check_conduct() const;

 private:
  struct Suspicion {
    bool hidden = false;
    // It is away, or more faults are to come.
    bool acute = false;
  };

  void add_bystanders(bool neighbour);
  void before_request(const std::string& path, const Request& request);
  std::optional<std::string> choose_victim();
  void harm(const std::string& path, Mishap mishap);
  void spoil_blocks(const std::string& path, Mishap mishap);

  Journal& journal_;
  Dice dice_;
  SimulatedHost host_;
  const Sabotage sabotage_;
  const std::vector<DiskOptions> shapes_;
  std::vector<std::string> disks_;
  std::vector<std::string> members_;
  unsigned parity_;
  std::map<std::string, Suspicion> suspects_;
  bool squeezed_ = false;
  // With the changes that each had seen when the pool was created.
  std::map<std::string, std::uint64_t> bystanders_;

  std::uint64_t requests_to_ambush_ = 0;
  std::function<void()> ambush_;
  std::map<std::string, bool> wrote_root_;
  // The last write was a record of the log; and was before the opening that is under way.
  bool wrote_log_last_ = false;
  bool replaying_ = false;
};

}  // namespace ldpcfs::sim
