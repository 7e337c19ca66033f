// ldpcfs add
#include "tools/pool/commands.h"
#include "tools/pool/job_command.h"

namespace ldpcfs::tools {

void add_add_command(Command program) {
  Command command =
      program.subcommand("add", "Add a disk to a pool", "ldpcfs add /mnt/tank --disk /srv/disk7");
  const auto job = std::make_shared<JobCommand>(command, JobRequest::Kind::kAdd);
  command.option("--disk", job->request().disks.emplace_back(),
                 "An empty directory or a block device");
  command.value_name("--disk", "DISK");
  command.require("--disk");
  job->add_new_disk_options();
  command.action([job] { return job->run_change({}); });
}

}  // namespace ldpcfs::tools
