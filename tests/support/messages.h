// Checks on what the owner is told.
#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <string>

#include "fs/base/error.h"
#include "fs/base/log.h"

namespace ldpcfs {

inline testing::AssertionResult mentions(const std::string& text, const std::string& part) {
  return testing::AssertionResult(text.find(part) != std::string::npos)
         << '"' << part << "\" in \"" << text << '"';
}

// Whether `action` throws an Error with this errno, and with `part` in its text.
inline testing::AssertionResult fails_with(int code, const std::string& part,
                                           const std::function<void()>& action) {
  try {
    action();
  } catch (const Error& error) {
    if (error.code() != code) {
      return testing::AssertionFailure() << "errno " << error.code() << ": " << error.what();
    }
    return mentions(error.what(), part);
  }
  return testing::AssertionFailure() << "it did not fail";
}

// Keeps what is logged while it exists. Later messages are dropped.
struct CapturedLog {
  CapturedLog() {
    redirect_log([this](Severity, std::string_view line) { text.append(line).push_back('\n'); });
  }

  CapturedLog(const CapturedLog&) = delete;
  CapturedLog& operator=(const CapturedLog&) = delete;

  ~CapturedLog() {
    redirect_log([](Severity, std::string_view) {});
  }

  std::string text;
};

}  // namespace ldpcfs
