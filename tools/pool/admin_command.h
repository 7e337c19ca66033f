// What the commands that make one quick change to a pool share.
#pragma once

#include <string>
#include <vector>

#include "fs/maintenance/admin.h"
#include "tools/command.h"

namespace ldpcfs::tools {

// Adds POOL, --json, the option that gives the request's subject, and the action. `done` starts the
// line that names what was changed, as "Paused".
void define_admin_command(Command command, AdminRequest::Kind kind, const std::string& done);

}  // namespace ldpcfs::tools
