// ldpcfs rewrite
#include "tools/pool/commands.h"
#include "tools/pool/job_command.h"

namespace ldpcfs::tools {

void add_rewrite_command(Command program) {
  Command command =
      program.subcommand("rewrite", "Defragment files, and spread old data over added disks",
                         "ldpcfs rewrite /mnt/tank --path /mnt/tank/downloads");
  const auto job = std::make_shared<JobCommand>(command, JobRequest::Kind::kRewrite);
  const auto paths = std::make_shared<std::vector<std::string>>();
  command.option("--path", *paths, "Only this file or directory; may be repeated");
  command.value_name("--path", "PATH");
  command.notes(
      "With no PATH it takes whatever is fragmented or narrow. Times, holes and clones are kept. "
      "In a pool that is not mounted, a PATH starts at the pool's root.");
  command.action([job, paths] {
    for (const std::string& path : *paths) {
      if (path.empty()) {
        throw UsageError("an empty string is not a path");
      }
      job->request().files.push_back({path});
    }
    return job->run_change({});
  });
}

}  // namespace ldpcfs::tools
