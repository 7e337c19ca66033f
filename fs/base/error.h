// The one way in which the filesystem's layers report a failure.
#pragma once

#include <cerrno>
#include <stdexcept>
#include <string>

namespace ldpcfs {

// `code` is the errno that an application should see. The text suits an end user: it names the
// disk or file, the cause and, where there is one, the next command.
class Error : public std::runtime_error {
 public:
  Error(int code, const std::string& message);
  explicit Error(int code);

  int code() const;

 private:
  int code_;
};

// The system's description of an errno.
std::string describe_errno(int code);

// Throws "`context`: description" for the current errno.
[[noreturn]] void throw_errno(const std::string& context);

}  // namespace ldpcfs
