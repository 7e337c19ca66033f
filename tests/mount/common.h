// What the tests of this folder share beyond the harness.
#pragma once

#include <fcntl.h>

#include <algorithm>
#include <csignal>
#include <filesystem>

#include "fs/base/error.h"
#include "fs/device/image.h"
#include "tests/mount/harness/damage.h"
#include "tests/mount/harness/files.h"
#include "tests/mount/harness/test_pool.h"
#include "tests/mount/harness/write_load.h"
#include "tests/support/errno_of.h"

namespace ldpcfs::test {

inline constexpr uid_t kNobody = 65534;

// Mounts the pool, writes about `bytes` into it, and leaves it mounted.
FileSet mount_and_fill(TestPool& pool, std::uint64_t bytes);

// Whether the files are intact in a fresh read-only mount without the members `lost`. The pool must
// be unmounted, and is left as it was.
testing::AssertionResult intact_without(TestPool& pool, const FileSet& files,
                                        const std::vector<std::size_t>& lost);

// The sum of a counter over the members in a status.
std::uint64_t sum_over_members(const Report& status, const std::string& key);

// A shell script that may be run.
void write_script(const std::string& path, const std::string& lines);

}  // namespace ldpcfs::test
