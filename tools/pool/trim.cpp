// ldpcfs trim
#include <cstdlib>

#include "tools/pool/commands.h"
#include "tools/pool/job_command.h"

namespace ldpcfs::tools {

void add_trim_command(Command program) {
  Command command = program.subcommand("trim", "Tell SSDs and thin volumes which space is free",
                                       "ldpcfs trim /mnt/tank");
  const auto job = std::make_shared<JobCommand>(command, JobRequest::Kind::kTrim);
  command.notes("A disk that takes no discards is skipped. Exits with 1 if a discard fails.");
  command.action([job] {
    const std::optional<JobReport> report = job->run({});
    if (!report) {
      return kExitInterrupted;
    }
    return report->errors_found > 0 ? EXIT_FAILURE : EXIT_SUCCESS;
  });
}

}  // namespace ldpcfs::tools
