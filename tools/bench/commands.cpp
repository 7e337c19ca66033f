// `ldpcfs bench`: measurements beside the alternatives, on the user's own machine.
#include "tools/bench/commands.h"

namespace ldpcfs::tools {

void add_bench_command(Command program) {
  const Command bench = program.subcommand("bench", "Measure the codec, the filesystem or repair",
                                           "ldpcfs bench codec");
  add_bench_codec_command(bench);
  add_bench_fs_command(bench);
  add_bench_hdd_command(bench);
  add_bench_repair_command(bench);
  add_bench_all_command(bench);
}

}  // namespace ldpcfs::tools
