// The ldpcfs program: puts its commands together and runs one.
#include "tools/command.h"

namespace ldpcfs::tools {
[[gnu::weak]] void add_bench_codec_command(Command bench);
[[gnu::weak]] void add_bench_fs_command(Command bench);
[[gnu::weak]] void add_bench_repair_command(Command bench);
}  // namespace ldpcfs::tools

int main(int argc, char** argv) {
  using namespace ldpcfs::tools;

  Program program("ldpcfs", "Pools disks into one filesystem that survives the loss of some.",
                  LDPCFS_VERSION);
  Command root = program.root();
#ifdef LDPCFS_HAVE_CODE
  add_code_command(root);
#endif

  const Command bench =
      root.subcommand("bench", "Measure the codec, the filesystem or repair", "ldpcfs bench codec");
  for (auto* add : {add_bench_codec_command, add_bench_fs_command, add_bench_repair_command}) {
    if (add != nullptr) {
      add(bench);
    }
  }

  return program.run({argv + 1, argv + argc});
}
