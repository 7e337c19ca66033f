// ldpcfs spare, offline, online, clear and label
#include "tools/pool/admin_command.h"
#include "tools/pool/commands.h"

namespace ldpcfs::tools {

void add_spare_command(Command program) {
  Command spare = program.subcommand("spare", "Keep a disk ready to take a dead member's place",
                                     "ldpcfs spare add /mnt/tank --disk /dev/sdg");
  Command add = spare.subcommand("add", "Make an empty disk a hot spare",
                                 "ldpcfs spare add /mnt/tank --disk /dev/sdg");
  add.notes(
      "A mounted pool rebuilds on it a member that has been missing or failing for 10 s, or for 2 "
      "min since the mount.");
  define_admin_command(add, AdminRequest::Kind::kAddSpare, "Added the spare");
  define_admin_command(spare.subcommand("remove", "Erase a spare that is not in use, and forget it",
                                        "ldpcfs spare remove /mnt/tank --disk /dev/sdg"),
                       AdminRequest::Kind::kRemoveSpare, "Removed the spare");
}

void add_offline_commands(Command program) {
  Command offline = program.subcommand("offline", "Take a member out until `online`",
                                       "ldpcfs offline /mnt/tank --disk /dev/sdc");
  offline.notes(
      "The pool is degraded meanwhile, and uses no spare for it. It is refused if some data could "
      "not be read without that member.");
  define_admin_command(offline, AdminRequest::Kind::kOffline, "Took offline:");
  define_admin_command(program.subcommand("online", "Take a member back, and catch it up",
                                          "ldpcfs online /mnt/tank --disk /dev/sdc"),
                       AdminRequest::Kind::kOnline, "Put online:");
}

void add_clear_command(Command program) {
  define_admin_command(program.subcommand("clear", "End the warning of a member's errors so far",
                                          "ldpcfs clear /mnt/tank --disk /dev/sdc"),
                       AdminRequest::Kind::kClear, "Cleared the errors of");
}

void add_label_command(Command program) {
  Command label = program.subcommand("label", "Give a pool another label",
                                     "ldpcfs label /mnt/tank --name media");
  label.notes("Change any LABEL= in fstab or the service's .conf to match.");
  define_admin_command(label, AdminRequest::Kind::kLabel, "The label is");
}

}  // namespace ldpcfs::tools
