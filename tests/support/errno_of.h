// Lets a test compare the code of an Error as it would a system call's.
#pragma once

#include <functional>

#include "fs/base/error.h"

namespace ldpcfs {

// The errno of the Error that `action` throws; 0 if it throws none.
inline int errno_of(const std::function<void()>& action) {
  try {
    action();
  } catch (const Error& error) {
    return error.code();
  }
  return 0;
}

}  // namespace ldpcfs
