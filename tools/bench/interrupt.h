// Ctrl-C as an exception, so that destructors unmount and delete what a benchmark has made.
#pragma once

#include <chrono>
#include <functional>

namespace ldpcfs::tools {

// Not a std::exception, so that nothing mistakes it for a contender's failure.
struct Interrupted {};

// Runs `action` with SIGINT, SIGTERM and SIGHUP held back. Returns its result, or
// kExitInterrupted if it threw Interrupted. Call it before any thread is started.
int run_interruptibly(const std::function<int()>& action);

bool interrupted();
// Throws Interrupted once one of the signals has come.
void stop_if_interrupted();

// Polls `condition`; false if `limit` passes first. Throws Interrupted.
bool await(const std::function<bool()>& condition, std::chrono::seconds limit);

}  // namespace ldpcfs::tools
