// Keeps the descriptors 0, 1 and 2 from being given to anything else, and tells where they lead.
#pragma once

namespace ldpcfs::tools {

// A file that took the number of a closed stream would have messages written into it, and would be
// replaced when the daemon leaves its terminal. Using such a stream still fails with EBADF. Call it
// before anything is opened. Throws Error.
void occupy_closed_streams();

// The journal gives a line that begins with "<N>" the syslog priority N, and others that of info.
bool stderr_is_journal();

}  // namespace ldpcfs::tools
