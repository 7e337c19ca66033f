// The life of a pool whose owner is careless: any command at any time, interrupted or not; mounts
// with any of the disks; disks that go, return and die in the middle of jobs; a pool filled to the
// brim. owner.cpp has the steps, commands.cpp the owner's commands, and ending.cpp what must be
// possible once the faults stop.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "fs/base/error.h"
#include "tests/sim/careless/ballast.h"
#include "tests/sim/careless/disk_fates.h"
#include "tests/sim/history.h"
#include "tests/sim/workload.h"

namespace ldpcfs::sim {

class CarelessOwner {
 public:
  // `scenario` and `journal` must outlive the owner.
  CarelessOwner(const Scenario& scenario, std::uint64_t seed, Journal& journal);

  // Throws Failure, or an Error that nothing excuses.
  void run();

 private:
  using Step = void (CarelessOwner::*)();

  void set_up();
  std::vector<Step> draw_steps();
  // Runs `action`, and deals with a crash or a stop of the pool meanwhile.
  void survive(const std::function<void()>& action);
  // Whether the pool is open, powered, and has not stopped for good.
  bool is_running() const;
  void drop_pool();
  // The checks after each step. `changed` is a file whose bytes the step may have replaced.
  void look(InodeId changed = {});
  void check_departures(const PoolStatus& status, const ProtectionWatch::Disks& disks);

  // Returns false if the pool refuses.
  bool open(OpenOptions options);
  void mount();
  void look_without_writing();
  void remount();
  void crash();
  void change();
  void apply(const Operation& operation);
  void sync();
  void read();
  void upkeep();
  void run_upkeep(unsigned steps);
  void harm();
  void mend();
  void fill_with_data();
  void fill_some_more(std::uint64_t most);
  void fill_with_metadata();
  void delete_ballast();

  void command();
  std::optional<JobRequest> draw_request();
  std::string draw_new_disk();
  void note_request(const JobRequest& request);
  // Empty if it was refused or interrupted. A `calm` job meets no new trouble.
  std::optional<JobReport> run_job(const JobRequest& request, bool calm);
  void administer();
  void meddle();
  void check_refusal(const JobRequest& request, const Error& error, bool harmed);

  void follow_advice();
  void obey(const std::string& command);
  void check_capacity_returns();

  const Scenario& scenario_;
  Journal& journal_;
  Dice dice_;
  Rig rig_;
  DiskFates fates_;
  Workload workload_;
  History history_;
  std::optional<Ballast> ballast_;
  ProtectionWatch watch_;
  std::unique_ptr<Pool> pool_;
  OpenOptions pool_options_;
  // As of the last look at the pool that is open.
  std::optional<PoolStatus> status_;
  std::optional<JobRequest> last_request_;
  // For a member that the owner has asked to replace, the new disk.
  std::map<std::string, std::string> replacing_;
  // The owner has used -o degraded, and so must see to it that the pool does not split.
  bool may_split_ = false;
};

}  // namespace ldpcfs::sim
