#include "tools/pool/commands.h"

namespace ldpcfs::tools {

void add_pool_commands(Command program) {
  add_create_command(program);
  add_mount_command(program);
  add_unmount_command(program);
  add_list_command(program);
  add_status_command(program);
  add_fsck_command(program);
  add_scrub_command(program);
  add_add_command(program);
  add_remove_command(program);
  add_replace_command(program);
  add_convert_command(program);
  add_job_command(program);
  add_spare_command(program);
  add_offline_commands(program);
  add_clear_command(program);
  add_label_command(program);
  add_history_command(program);
  add_iostat_command(program);
  add_resize_command(program);
  add_trim_command(program);
  add_rewrite_command(program);
  add_where_command(program);
  add_upgrade_command(program);
  add_wipe_command(program);
  add_probe_command(program);
}

}  // namespace ldpcfs::tools
