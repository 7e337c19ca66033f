// The program ldpcfs-bench, which `ldpcfs bench` runs. Its help and messages go by that name.
#include "tools/bench/commands.h"
#include "tools/bench/fs/null_daemon.h"
#include "tools/bench/hdd/drive_server.h"

int main(int argc, char** argv) {
  using namespace ldpcfs::tools;

  if (argc > 1 && std::string(argv[1]) == kServeDriveFlag) {
    return serve_drive({argv + 2, argv + argc});
  }
  if (argc == 3 && argv[1] == kServeNullFlag) {
    return run_null_daemon(argv[2]);
  }
  Program program("ldpcfs", "", LDPCFS_VERSION);
  add_bench_command(program.root());
  std::vector<std::string> arguments = {"bench"};
  arguments.insert(arguments.end(), argv + 1, argv + argc);
  return program.run(arguments);
}
