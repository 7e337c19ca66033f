// All that an application can learn of a pool's files, as answers to named questions.
#pragma once

#include <gtest/gtest.h>

#include <map>
#include <string>
#include <vector>

#include "fs/files/filesystem.h"

namespace ldpcfs {

struct View {
  // Asks for the attributes, bytes, holes, extended attributes, link target and entries of each
  // inode up to `last`, and looks up each of `names` in it. Times are left out.
  View(Filesystem& files, InodeId last, const std::vector<std::string>& names);

  // Whether each answer that this has is also that of `whole`.
  testing::AssertionResult agrees_with(const View& whole) const;

  // A refusal such as ENOENT is an answer, but EIO is not.
  std::map<std::string, std::string> answers;
  unsigned unanswered = 0;
};

}  // namespace ldpcfs
