// `ldpcfs bench` and its subcommands.
#pragma once

#include "tools/command.h"

namespace ldpcfs::tools {

void add_bench_command(Command program);

void add_bench_codec_command(Command bench);
void add_bench_fs_command(Command bench);
void add_bench_hdd_command(Command bench);
void add_bench_repair_command(Command bench);
void add_bench_all_command(Command bench);

}  // namespace ldpcfs::tools
