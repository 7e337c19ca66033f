// Warnings and events. They go to standard error until the program chooses otherwise.
#pragma once

#include <functional>
#include <string_view>

namespace ldpcfs {

enum class Severity { kInfo, kWarning, kError };

// Thread-safe. Control characters in `message` are escaped.
void log(Severity severity, std::string_view message);

// Sends all later messages to `sink`, one at a time. Call it while no other thread logs.
void redirect_log(std::function<void(Severity, std::string_view)> sink);

}  // namespace ldpcfs
