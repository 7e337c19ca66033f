// ldpcfs fsck
#include "tools/pool/commands.h"
#include "tools/pool/job_command.h"
#include "tools/pool/pool_handle.h"
#include "tools/report/words.h"

namespace ldpcfs::tools {
namespace {

// From fsck(8).
constexpr ErrorStatuses kFsckErrorStatuses = {.failure = 8, .usage = 16};
constexpr int kExitCancelled = 32;

constexpr const char* kFsckNotes = R"(Exit status:
  0 clean, 1 all corrected, 4 damage or a missing member remains, 8 could not run, 16 usage,
  32 interrupted. With -a, a pool that is degraded but can be mounted gives 0.

While a member is missing, -y gives up lost metadata only with a --spare for it, or with --force
and no spare. So it does with data whose code is lost.)";

struct FsckMode {
  bool dry_run = false;
  bool quick = false;
};

// A crash leaves nothing to repair, and neither a dead disk nor a late one must fail the boot.
int check_at_boot(const JobCommand& job) {
  PoolHandle pool(job.pool(), options_for_reading(), Waiting::kAsMount);
  JobOutcome outcome = {.status = pool.service().status(), .mount_point = pool.mount_point()};
  pool.close();
  outcome.report.missing_members = missing_paths(outcome.status);
  if (outcome.status.state == PoolStatus::State::kDamaged) {
    outcome.report.verdict = JobReport::Verdict::kDamaged;
  }
  job.print(outcome);
  return static_cast<int>(outcome.report.verdict);
}

int run_fsck(JobCommand& job, const FsckMode& mode) {
  const JobRequest& request = job.request();
  if (request.repair && (mode.dry_run || mode.quick)) {
    throw UsageError("-y cannot go with -n, -a or -p");
  }
  if (!request.repair && !request.disks.empty()) {
    throw UsageError("--spare needs -y, because nothing is written without it");
  }
  if (mode.quick) {
    return check_at_boot(job);
  }
  OpenOptions options = options_for_reading();
  options.read_only = !request.repair;
  options.salvage = request.repair;
  const std::optional<JobReport> report = job.run(options);
  return report ? static_cast<int>(report->verdict) : kExitCancelled;
}

}  // namespace

void add_fsck_command(Command program) {
  Command command = program.subcommand("fsck", "Verify everything; with -y, heal and rebuild",
                                       "ldpcfs fsck -y --spare /srv/disk7 /mnt/tank");
  const auto job = std::make_shared<JobCommand>(command, JobRequest::Kind::kFsck);
  const auto mode = std::make_shared<FsckMode>();
  command.flag("-n,--no", mode->dry_run, "Write nothing (the default)");
  command.flag("-y,--yes", job->request().repair, "Heal damage and rebuild missing members");
  command.flag("-a,-p,--preen", mode->quick, "Only check that the pool can be mounted, as at boot");
  command.option("--spare", job->request().disks,
                 "An empty disk to rebuild a missing member on; may be repeated");
  command.value_name("--spare", "DISK");
  command.option("--source", job->request().sources,
                 "A former or half-dead member to read from, never to write to; may be repeated");
  command.value_name("--source", "DISK");
  job->add_new_disk_options();
  job->add_print0_option();
  command.notes(kFsckNotes);
  command.error_statuses(kFsckErrorStatuses);
  command.action([job, mode] { return run_fsck(*job, *mode); });
}

}  // namespace ldpcfs::tools
