#include "fs/base/error.h"

#include <system_error>

namespace ldpcfs {

Error::Error(int code, const std::string& message) : std::runtime_error(message), code_(code) {}

Error::Error(int code) : Error(code, describe_errno(code)) {}

int Error::code() const {
  return code_;
}

std::string describe_errno(int code) {
  return std::generic_category().message(code);
}

void throw_errno(const std::string& context) {
  const int code = errno;
  throw Error(code, context + ": " + describe_errno(code));
}

}  // namespace ldpcfs
