// ldpcfs scrub
#include "tools/pool/commands.h"
#include "tools/pool/job_command.h"

namespace ldpcfs::tools {

void add_scrub_command(Command program) {
  Command command = program.subcommand("scrub", "Read every block on every member, and heal it",
                                       "ldpcfs scrub --rate 100M /mnt/tank");
  const auto job = std::make_shared<JobCommand>(command, JobRequest::Kind::kScrub);
  command.notes("Exits with 0 if all is sound or was healed, and with 4 if damage remains.");
  command.action([job] {
    const std::optional<JobReport> report = job->run({.allow_damage = true});
    if (!report) {
      return kExitInterrupted;
    }
    return report->verdict == JobReport::Verdict::kDamaged ? kExitDamaged : 0;
  });
}

}  // namespace ldpcfs::tools
