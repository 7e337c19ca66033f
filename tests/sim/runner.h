// The steps of a simulation. runner.cpp has those of a pool's users, runner_jobs.cpp its owner's.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "fs/base/error.h"
#include "tests/sim/history.h"
#include "tests/sim/rig.h"
#include "tests/sim/workload.h"

namespace ldpcfs::sim {

class Runner {
 public:
  // `scenario` and `journal` must outlive the runner.
  Runner(const Scenario& scenario, std::uint64_t seed, Sabotage sabotage, Journal& journal);

  // Throws Failure, or an Error that no injected fault excuses.
  void run();

 private:
  // Runs `action`, and opens the pool again if the power went meanwhile.
  void survive(const std::function<void()>& action);
  void perform_event(Event event);
  void cut_power();
  // About as many requests as a few commits take.
  std::uint64_t draw_delay();
  void open();
  void crowd();

  void change();
  void burst();
  // Returns whether there was room.
  bool apply(const Operation& operation);
  void read();
  void sync();
  void upkeep(unsigned steps);
  void remount();
  void crash();
  void mishap();
  void audit();
  void check_status();

  // An unfinished job if there is one, else a new one.
  void job();
  std::optional<JobRequest> draw_job();
  bool has_taken_effect(const JobRequest& request) const;
  // Empty if it was interrupted or rightly refused. A `calm` job meets no new trouble.
  std::optional<JobReport> run_job(const JobRequest& request, bool calm);
  bool is_excused(const JobRequest& request, const Error& error, bool calm) const;
  // Until little is left.
  void empty_files();
  // Brings the pool back to full health, as its owner would.
  void repair();

  const Scenario& scenario_;
  Journal& journal_;
  Dice dice_;
  Rig rig_;
  Workload workload_;
  History history_;
  std::unique_ptr<Pool> pool_;
  // Names what a power cut would interrupt.
  std::string activity_;
  std::optional<JobRequest> unfinished_;
  // Whether all data is under `ldpc`.
  bool heals_sectors_;
};

}  // namespace ldpcfs::sim
