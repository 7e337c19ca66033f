// Where the daemon's messages go.
//
// Standard error has them until the daemon leaves it, with priorities if it leads to the journal.
// A file that the user named has all of them. Without one, a daemon in the background writes to
// syslog, from its start. Each severity has a rate limit of its own, so that a disk with a million
// bad sectors neither fills the log nor hides the message that it has been taken out. A job's
// warnings also reach the command that started it.
#pragma once

#include <string>

namespace ldpcfs::tools {

// Takes over log() for the rest of the process. `file` may be empty. Call it before any thread.
void start_daemon_log(const std::string& file, bool background);

}  // namespace ldpcfs::tools
