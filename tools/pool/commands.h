// The commands that work on a pool.
#pragma once

#include "tools/command.h"

namespace ldpcfs::tools {

void add_pool_commands(Command program);

void add_create_command(Command program);
void add_mount_command(Command program);
void add_unmount_command(Command program);
void add_status_command(Command program);
void add_fsck_command(Command program);
void add_scrub_command(Command program);
void add_add_command(Command program);
void add_remove_command(Command program);
void add_replace_command(Command program);
void add_convert_command(Command program);
void add_resize_command(Command program);
void add_trim_command(Command program);
void add_rewrite_command(Command program);
void add_where_command(Command program);
void add_upgrade_command(Command program);
void add_job_command(Command program);
void add_spare_command(Command program);
void add_offline_commands(Command program);
void add_clear_command(Command program);
void add_label_command(Command program);
void add_history_command(Command program);
void add_iostat_command(Command program);
void add_list_command(Command program);
void add_wipe_command(Command program);
void add_probe_command(Command program);

}  // namespace ldpcfs::tools
