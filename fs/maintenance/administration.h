// Carries out the commands that are no jobs.
#pragma once

#include "fs/maintenance/admin.h"
#include "fs/maintenance/own_work.h"

namespace ldpcfs {

// As the owner could have typed it, without the pool.
std::string command_text(const AdminRequest& request);

// Durable when it returns. A bad request is refused before anything is changed.
AdminReport administer_pool(JobExecutor& executor, Spares& spares, OwnWork& own_work,
                            const AdminRequest& request);

}  // namespace ldpcfs
