// ldpcfs remove
#include "tools/pool/commands.h"
#include "tools/pool/job_command.h"

namespace ldpcfs::tools {

void add_remove_command(Command program) {
  Command command = program.subcommand("remove", "Move a member's data to the others, and drop it",
                                       "ldpcfs remove /mnt/tank --disk /srv/disk3");
  const auto job = std::make_shared<JobCommand>(command, JobRequest::Kind::kRemove);
  job->add_member_option("The member to remove, by its path or id; it may be missing");
  command.notes("Refused at once if the other members cannot hold the data or the parity.");
  command.action([job] { return job->run_change({}); });
}

}  // namespace ldpcfs::tools
