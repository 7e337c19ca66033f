// How a simulation reports a broken promise.
#pragma once

#include <fmt/core.h>

#include <stdexcept>
#include <utility>

namespace ldpcfs::sim {

// Not an ldpcfs::Error, so that nothing mistakes it for the effect of an injected fault.
class Failure : public std::logic_error {
 public:
  using std::logic_error::logic_error;
};

template <typename... Arguments>
void require(bool condition, fmt::format_string<Arguments...> format, Arguments&&... arguments) {
  if (!condition) {
    throw Failure(fmt::format(format, std::forward<Arguments>(arguments)...));
  }
}

}  // namespace ldpcfs::sim
