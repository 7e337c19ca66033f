// Runs a daemon in a process of its own, and stays until it is ready.
#pragma once

#include <functional>

namespace ldpcfs::tools {

// Forks; call it before any thread is made. The child runs `daemon` and returns 0, or throws what
// that throws. Until it calls `ready` it shares the caller's terminal and standard error. The
// parent returns 0 at that call, or the child's exit status if it ends before.
int run_in_background(const std::function<void(const std::function<void()>& ready)>& daemon);

}  // namespace ldpcfs::tools
