#include "tests/rig/seed.h"

#include <fmt/core.h>

#include <csignal>

#include "fs/base/bytes.h"
#include "tests/rig/checked_load.h"
#include "tests/rig/harm.h"

namespace ldpcfs::disk_rig {
namespace {

using test::operator+;

constexpr unsigned kRounds = 2;
constexpr unsigned kMostParity = 3;
// About how many writes and flushes each disk gets.
constexpr unsigned kChangesInLoad = 30;
constexpr unsigned kChangesInJob = 24;
constexpr unsigned kChangesInMount = 7;

struct Shape {
  unsigned width = 0;
  unsigned parity = 0;
  bool ldpc = true;
};

struct Job {
  std::string verb;
  test::Words arguments;
  // The least that the pool has while the job runs.
  Shape least;
};

const char* code_name(bool ldpc) {
  return ldpc ? "ldpc" : "rs";
}

class PoolLife {
 public:
  PoolLife(const Journal& journal, std::uint64_t seed, const Settings& settings);

  void live();
  void copy_log();

 private:
  void create();
  void play_round();
  Job draw_job();
  HarmLimits limits_within(const Shape& shape) const;
  void run_job(const Job& job, Harm& harm, bool crashing);
  void schedule_crash(Harm& harm, unsigned changes_per_disk, const char* place, pid_t command = 0);
  void recover(Harm& harm);
  void mount();
  void unmount();
  void repair(Harm& harm);
  test::Words disk_paths() const;

  const Journal& journal_;
  const Settings& settings_;
  Dice dice_;
  Enclosure enclosure_;
  TimedPool pool_;
  Owner owner_;
  CheckedLoad load_;
  // The scheduled events refer to it, also after a failure.
  std::optional<Harm> harm_;
  Shape shape_;
  const bool threads_;
  // Whether mounts have `-o degraded`, and so need no majority.
  bool degraded_ = false;
  bool power_is_cut_ = false;
  // A crash has left records in the log, and no mount has ended since.
  bool replaying_ = false;
};

PoolLife::PoolLife(const Journal& journal, std::uint64_t seed, const Settings& settings)
    : journal_(journal),
      settings_(settings),
      dice_(seed),
      enclosure_(journal, dice_.next()),
      pool_(journal, settings.program),
      owner_(journal, enclosure_, pool_, Dice(~seed).next(),
             dice_.pick<std::uint64_t>({40, 40, 64, 64, 200, 1100}) * kMiB),
      load_(journal, dice_.next()),
      threads_(seed % 2 == 1) {}

void PoolLife::live() {
  create();
  if (settings_.ignore_flushes) {
    enclosure_.disks().ignore_flushes();
  }
  for (unsigned round = 1; round <= kRounds; ++round) {
    journal_.note(fmt::format("-- round {}", round));
    play_round();
  }
  load_.check();
  unmount();
  pool_.await_unmounted_daemons();
  journal_.note("the power is cut");
  enclosure_.disks().cut_power();
  for (const DiskNumber disk : owner_.disks()) {
    enclosure_.plug_in(disk);
  }
  pool_.run_job(test::Words{"fsck", "-n"} + disk_paths(), {0});
  if (dice_.percent(25)) {
    mount();
    unmount();
    pool_.await_unmounted_daemons();
  }
  enclosure_.count_merges();
}

void PoolLife::copy_log() {
  pool_.copy_log();
}

void PoolLife::create() {
  shape_.parity = dice_.pick<unsigned>({1, 1, 2, 2, 2, 3});
  shape_.width = dice_.between(shape_.parity + 1, shape_.parity + 5);
  shape_.ldpc = dice_.percent(80);

  degraded_ = shape_.width <= 2 * shape_.parity || dice_.percent(20);
  for (unsigned i = 0; i < shape_.width; ++i) {
    owner_.new_disk();
  }
  pool_.run(test::Words{"create", "--parity", std::to_string(shape_.parity), "--code",
                        code_name(shape_.ldpc)} +
            disk_paths());
  pool_.mount(disk_paths(), threads_, degraded_);
  const std::string io = pool_.status()["io"].text();
  if (io != (threads_ ? "threads" : "io_uring")) {
    throw std::runtime_error("the daemon uses " + io);
  }
  journal_.count(fmt::format("pools under {} with {}", code_name(shape_.ldpc), io));
  load_.populate();
}

void PoolLife::play_round() {
  const std::optional<Job> job = dice_.percent(70) ? std::optional(draw_job()) : std::nullopt;
  const bool offline = job && dice_.percent(20);
  const bool crashing = dice_.percent(65);
  // A command on an unmounted pool has no `timeout=`, so it meets no hung disk.
  const bool may_hang = !offline;
  Harm& harm = harm_.emplace(journal_, enclosure_, owner_, dice_.next(),
                             limits_within(job ? job->least : shape_));

  load_.start(dice_.between(20, 60));
  if (dice_.percent(50)) {
    harm.add(shape_.width * kChangesInLoad / 2, may_hang);
  }
  load_.finish();
  if (offline) {
    unmount();
  }
  if (dice_.percent(30)) {
    harm.add(shape_.width * kChangesInJob, may_hang);
  }
  if (job) {
    run_job(*job, harm, crashing);
  } else {
    if (crashing) {
      schedule_crash(harm, kChangesInLoad, "in the load");
    }
    load_.start(dice_.between(40, 80));
  }
  load_.finish();
  enclosure_.disks().run_remaining_events();

  if (crashing) {
    recover(harm);
  } else if (offline) {
    mount();
  } else if (dice_.percent(harm.any_hung() ? 50 : 15)) {
    unmount();
    mount();
  } else {
    load_.check();
  }
  owner_.check_status(harm.gone(), harm.harmed());
  repair(harm);
}

Job PoolLife::draw_job() {
  const std::string member =
      Enclosure::path(dice_.pick(std::vector(owner_.disks().begin(), owner_.disks().end())));
  Shape least = shape_;
  const std::uint64_t choice = dice_.below(138);
  if (choice >= 124) {
    return {"rewrite", {}, least};
  }
  if (choice >= 116) {
    return {"trim", {}, least};
  }
  if (choice >= 100) {
    const std::uint64_t bytes = owner_.least_disk_bytes() / 8 * dice_.between(4, 7);
    return {"resize", {"--disk", member, "--size", std::to_string(bytes)}, least};
  }
  if (choice < 12) {
    return {"scrub", {}, least};
  }
  if (choice < 24) {
    return {"fsck", {dice_.percent(70) ? "-y" : "-n"}, least};
  }
  if (choice < 40) {
    return {"add", {"--disk", Enclosure::path(owner_.new_disk())}, least};
  }
  if (choice < 58 && shape_.width > shape_.parity + 1) {
    --least.width;
    return {"remove", {"--disk", member}, least};
  }
  if (choice < 80) {
    return {"replace", {"--disk", member, "--with", Enclosure::path(owner_.new_disk())}, least};
  }
  const unsigned parity = dice_.between(1, std::min(kMostParity, shape_.width - 1));
  const bool ldpc = dice_.percent(80);
  least.parity = std::min(least.parity, parity);
  least.ldpc = least.ldpc && ldpc;
  return {"convert", {"--parity", std::to_string(parity), "--code", code_name(ldpc)}, least};
}

HarmLimits PoolLife::limits_within(const Shape& shape) const {
  return {.disks = degraded_ ? shape.parity : std::min(shape.parity, (shape.width - 1) / 2),
          .extra_sector = shape.ldpc};
}

void PoolLife::run_job(const Job& job, Harm& harm, bool crashing) {
  const test::Words pool = pool_.mounted() ? test::Words{TimedPool::mount_point()} : disk_paths();
  const test::Words command = test::Words{job.verb} + pool + job.arguments + test::Words{"--json"};
  journal_.count(fmt::format("jobs: {}{}", job.verb, pool_.mounted() ? "" : ", unmounted"));
  const std::uint64_t requests = enclosure_.disks().requests();
  const pid_t id = pool_.start(command);
  if (crashing) {
    schedule_crash(harm, kChangesInJob, "in or just after a job", id);
  }
  if (pool_.mounted()) {
    // Otherwise the load would be over, or would set off the crash, before the job has begun.
    await([&] { return enclosure_.disks().requests() > requests || !pool_.command_runs(); },
          "the job does not begin");
    load_.start(dice_.between(10, 60));
  }
  const test::Outcome outcome = pool_.finish();
  if (load_.expects_crash()) {
    journal_.count("jobs that a crash cut off", outcome.status == 0 ? 0 : 1);
    if (outcome.status > 128 && outcome.status != 128 + SIGKILL) {
      throw std::runtime_error(fmt::format("the job died of signal {}", outcome.status - 128));
    }
  } else if (!met_another_job(outcome)) {
    // A job may wait for a disk that is out. One bad sector blocks none, but a check reports it.
    const bool checks = job.verb == "scrub" || job.verb == "fsck";
    // A new disk is rightly refused if that sector is one that would show what it holds.
    const bool hides_its_signature = outcome.err.find("to see what it holds") != std::string::npos;
    std::vector<int> statuses = {0};
    if (checks && (!harm.harmed().empty() || !harm.scratched().empty())) {
      statuses = {0, 1, 4};
    } else if (!harm.harmed().empty() || (!harm.scratched().empty() && hides_its_signature)) {
      statuses = {0, 1};
    }
    check_job(outcome, statuses);
  }
}

void PoolLife::schedule_crash(Harm& harm, unsigned changes_per_disk, const char* place,
                              pid_t command) {
  const bool cut = dice_.percent(75);
  const pid_t victim = pool_.mounted() ? pool_.daemon_id() : command;
  const std::uint64_t most = shape_.width * changes_per_disk;
  const std::uint64_t changes = dice_.percent(70) ? dice_.below(most) : dice_.scale(most);
  enclosure_.disks().schedule(changes, [this, &harm, cut, victim, place](bool at_request) {
    enclosure_.disks().run_remaining_events();
    load_.expect_crash();
    // No id is used twice in the sandbox, so a victim that has ended is not mistaken.
    ::kill(victim, SIGKILL);
    journal_.note(cut ? "the power is cut" : "the process is killed");
    journal_.count(
        fmt::format("{} {}", cut ? "power cuts" : "kills", at_request ? place : "while idle"));
    const bool in_log = enclosure_.disks().wrote_log_last();
    if (cut && at_request && (replaying_ || in_log)) {
      journal_.count(replaying_ ? "power cuts in the replay of the log" : "power cuts in the log");
    }
    replaying_ = replaying_ || in_log;
    if (cut) {
      enclosure_.disks().cut_power();
      power_is_cut_ = true;
    }
    // Linux keeps a killed process, and its mount, until its requests end.
    harm.wake_hung_disks();
  });
}

void PoolLife::recover(Harm& harm) {
  for (bool again = true; again;) {
    pool_.clear_after_crash();
    if (std::exchange(power_is_cut_, false)) {
      harm.reconnect_those_not_gone();
    }
    if (dice_.percent(50)) {
      harm.add(shape_.width * kChangesInMount, true);
    }
    again = dice_.percent(30);
    if (again) {
      pool_.start_mount(disk_paths(), threads_, degraded_);
      schedule_crash(harm, kChangesInMount, "in a mount");
      pool_.await_mount();
      enclosure_.disks().run_remaining_events();
    }
  }
  journal_.count("recoveries with disks gone", harm.gone().empty() ? 0 : 1);
  mount();
  replaying_ = false;
}

void PoolLife::mount() {
  pool_.mount(disk_paths(), threads_, degraded_);
  enclosure_.disks().run_remaining_events();
  load_.check();
}

void PoolLife::unmount() {
  pool_.unmount();
  load_.note_unmount();
}

void PoolLife::repair(Harm& harm) {
  journal_.note("-- repair");
  load_.start(dice_.between(10, 40));
  const DiskSet returned = harm.bring_some_back();
  pool_.await_unmounted_daemons();
  owner_.await_return(returned);
  const DiskSet scratched = harm.scratched();
  const bool replacing = dice_.percent(50);
  if (!scratched.empty() && !replacing) {
    harm.cure_bad_places();
    owner_.await_return(scratched);
    pool_.run_job({"scrub", TimedPool::mount_point()}, {0, 4});
  }
  owner_.follow_advice();
  if (!scratched.empty() && replacing) {
    owner_.replace(scratched);
  }
  load_.finish();
  load_.sync();
  const test::Report status = owner_.remove_strays();
  shape_ = {.width = static_cast<unsigned>(owner_.disks().size()),
            .parity = static_cast<unsigned>(status["parity"].number()),
            .ldpc = status["code"].text().starts_with("ldpc")};
}

test::Words PoolLife::disk_paths() const {
  return Enclosure::paths(owner_.disks());
}

}  // namespace

Trial seed_trial(std::uint64_t seed, const Settings& settings) {
  return {fmt::format("seed {}", seed), [=](const Journal& journal) {
            PoolLife life(journal, seed, settings);
            try {
              life.live();
            } catch (const std::exception& error) {
              life.copy_log();
              journal.fail(error.what());
            }
            leave_sandbox();
          }};
}

}  // namespace ldpcfs::disk_rig
