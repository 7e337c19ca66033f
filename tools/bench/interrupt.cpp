// The signals stay blocked and pending, so the kernel holds the only state.
#include "tools/bench/interrupt.h"

#include <csignal>
#include <cstdio>
#include <thread>

#include "tools/command.h"
#include "tools/daemon/signal_watch.h"

namespace ldpcfs::tools {

int run_interruptibly(const std::function<int()>& action) {
  hold_ending_signals();
  // Ignored, as it may have been inherited, it would make children impossible to wait for.
  std::signal(SIGCHLD, SIG_DFL);
  try {
    return action();
  } catch (const Interrupted&) {
    std::fputs("Interrupted; the scratch space has been removed.\n", stderr);
    return kExitInterrupted;
  }
}

bool interrupted() {
  sigset_t pending;
  ::sigpending(&pending);
  return sigismember(&pending, SIGINT) == 1 || sigismember(&pending, SIGTERM) == 1 ||
         sigismember(&pending, SIGHUP) == 1;
}

void stop_if_interrupted() {
  if (interrupted()) {
    throw Interrupted();
  }
}

bool await(const std::function<bool()>& condition, std::chrono::seconds limit) {
  const auto deadline = std::chrono::steady_clock::now() + limit;
  while (!condition()) {
    stop_if_interrupted();
    if (std::chrono::steady_clock::now() > deadline) {
      return false;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  return true;
}

}  // namespace ldpcfs::tools
