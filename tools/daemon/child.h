// Runs another program, with no shell.
#pragma once

#include <sys/types.h>

#include <optional>
#include <string>
#include <vector>

namespace ldpcfs::tools {

// Looks for a name without a slash in PATH. `variables`, as NAME=VALUE, are added to the
// environment. The child has no input and its signals are as usual. Throws Error.
pid_t start_child(const std::vector<std::string>& command,
                  const std::vector<std::string>& variables = {});

// The exit status, or 128 plus the signal that ended it.
int wait_for_child(pid_t child);
// The same without waiting; empty while it runs.
std::optional<int> poll_child(pid_t child);

}  // namespace ldpcfs::tools
