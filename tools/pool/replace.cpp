// ldpcfs replace
#include "tools/pool/commands.h"
#include "tools/pool/job_command.h"

namespace ldpcfs::tools {

void add_replace_command(Command program) {
  Command command = program.subcommand("replace", "Put a new disk in the place of a member",
                                       "ldpcfs replace /mnt/tank --disk /dev/sdc --with /dev/sdg");
  const auto job = std::make_shared<JobCommand>(command, JobRequest::Kind::kReplace);
  job->add_member_option("The member to replace, by its path or id; it may be missing");
  command.option("--with", job->request().disks.emplace_back(),
                 "An empty directory or a block device");
  command.value_name("--with", "DISK");
  command.require("--with");
  job->add_new_disk_options();
  command.notes("Leave a failing disk connected: what it can still read is used.");
  // A pool is most in need of this when it has lost the most.
  command.action([job] { return job->run_change({.allow_minority = true, .allow_damage = true}); });
}

}  // namespace ldpcfs::tools
