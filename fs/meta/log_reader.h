// Finds the records of the log after a crash.
#pragma once

#include <cstdint>
#include <vector>

#include "fs/segments/store.h"

namespace ldpcfs {

struct StoredLog {
  // Those that are whole, up to the first that is not.
  std::vector<Bytes> records;
  // That one may have been durable: a block of a later one is there, or no member can read its own.
  bool has_gap = false;
};

// Takes each block from any member that is there and has it. Writes nothing.
StoredLog read_log(Store& store, std::uint64_t id);

}  // namespace ldpcfs
