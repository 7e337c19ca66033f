// ldpcfs resize
#include "tools/pool/commands.h"
#include "tools/pool/job_command.h"

namespace ldpcfs::tools {

void add_resize_command(Command program) {
  Command command = program.subcommand("resize", "Grow a member with its disk, or change its size",
                                       "ldpcfs resize /mnt/tank --disk /srv/disk3 --size 2T");
  const auto job = std::make_shared<JobCommand>(command, JobRequest::Kind::kResize);
  job->add_member_option("The member to resize, by its path or id");
  job->add_size_option("Use this much of it, as 2G (default: all of its disk or filesystem)");
  command.notes(
      "A smaller size first moves what lies beyond it, and is refused at once if the data would "
      "not fit.");
  command.action([job] { return job->run_change({}); });
}

}  // namespace ldpcfs::tools
