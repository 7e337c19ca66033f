// ldpcfs probe: what udev asks of each block device, since libblkid does not know a member.
#include <fmt/core.h>

#include "fs/device/system_host.h"
#include "fs/members/disk.h"
#include "tools/output/json.h"
#include "tools/output/udev_text.h"
#include "tools/pool/arguments.h"
#include "tools/pool/commands.h"

namespace ldpcfs::tools {
namespace {

struct ProbeArguments {
  std::string disk;
  bool json = false;
};

int run_probe(const ProbeArguments& arguments) {
  const std::unique_ptr<Host> host = make_system_host({.io_uring = false});
  const Disk disk = examine_disk(*host, host->open(absolute_path(arguments.disk), Access::kPeek));
  const std::string id = to_string(disk.state().id);
  const std::string member = to_string(disk.superblock.self);
  const std::string& label = disk.state().label;
  if (arguments.json) {
    Json::object().set("id", id).set("label", label).set("member", member).print();
    return 0;
  }
  fmt::print(
      "ID_FS_TYPE=ldpcfs\nID_FS_USAGE=filesystem\nID_FS_UUID={0}\nID_FS_UUID_ENC={0}\n"
      "ID_FS_UUID_SUB={1}\nID_FS_UUID_SUB_ENC={1}\n",
      id, member);
  if (!label.empty()) {
    fmt::print("ID_FS_LABEL={}\nID_FS_LABEL_ENC={}\n", udev_plain(label), udev_encoded(label));
  }
  return 0;
}

}  // namespace

void add_probe_command(Command program) {
  Command command = program.subcommand("probe", "Print a member's pool as properties for udev",
                                       "ldpcfs probe /dev/sdb");
  const auto arguments = std::make_shared<ProbeArguments>();
  command.positional("DISK", arguments->disk, "A member; anything else gives the exit status 1");
  command.require("DISK");
  command.flag("--json", arguments->json, "Print JSON");
  command.action([arguments] { return run_probe(*arguments); });
}

}  // namespace ldpcfs::tools
