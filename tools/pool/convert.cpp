// ldpcfs convert
#include "tools/pool/commands.h"
#include "tools/pool/job_command.h"

namespace ldpcfs::tools {

void add_convert_command(Command program) {
  Command command = program.subcommand("convert", "Change a pool's parity or code",
                                       "ldpcfs convert /mnt/tank --parity 3");
  const auto job = std::make_shared<JobCommand>(command, JobRequest::Kind::kConvert);
  const auto parity = std::make_shared<unsigned>();
  command.option("--parity", *parity, "How many disks may be lost");
  command.option("--code", job->request().code, "The code, as family[:key=value,...]");
  command.value_name("--code", "SPEC");
  command.notes(
      "With neither option, it restores full parity on the members that are present.\nMissing "
      "members are dropped from the pool.");
  command.action([command, job, parity] {
    if (command.given("--parity")) {
      job->request().parity = *parity;
    }
    if (command.given("--code") && job->request().code.empty()) {
      throw UsageError("--code takes a spec, as ldpc or rs");
    }
    return job->run_change({});
  });
}

}  // namespace ldpcfs::tools
