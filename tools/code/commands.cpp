// `ldpcfs code`: the tools for choosing a code. None of them touches a disk.
#include "tools/code/commands.h"

namespace ldpcfs::tools {

void add_code_command(Command program) {
  const Command code = program.subcommand("code", "Describe, compare and design erasure codes",
                                          "ldpcfs code compare --disks 8");
  add_code_show_command(code);
  add_code_compare_command(code);
  add_code_mttdl_command(code);
  add_code_simulate_command(code);
  add_code_threshold_command(code);
  add_code_overhead_command(code);
  add_code_design_command(code);
  add_code_reproduce_command(code);
}

}  // namespace ldpcfs::tools
