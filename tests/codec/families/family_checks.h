// What the tests of several families ask of a code.
#pragma once

#include <gtest/gtest.h>

#include <string>
#include <string_view>

#include "codec/code.h"

namespace ldpcfs::codec {

// The text of the Error that `action` throws; empty if it throws none.
template <typename Action>
std::string refusal_of(const Action& action) {
  try {
    action();
  } catch (const Error& error) {
    return error.what();
  }
  return "";
}

inline testing::AssertionResult mentions(const std::string& text, std::string_view part) {
  if (text.find(part) == std::string::npos) {
    return testing::AssertionFailure() << "'" << text << "' lacks '" << part << "'";
  }
  return testing::AssertionSuccess();
}

}  // namespace ldpcfs::codec
