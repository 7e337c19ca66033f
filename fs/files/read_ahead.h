// Recognises a file that is read in order, and chooses what to read before it is asked for.
#pragma once

#include <cstdint>
#include <vector>

#include "fs/segments/segment.h"

namespace ldpcfs {

struct Inode;
struct Tables;

// What read-ahead knows of a file.
struct ReadStream {
  std::uint64_t next = 0;
  // Bytes read in sequence, and how far ahead they have been asked for.
  std::uint64_t streak = 0;
  std::uint64_t requested = 0;
};

// Notes a read, and returns what to read ahead of it. The caller holds the volume's lock.
std::vector<Span> plan_read_ahead(Tables& tables, const Inode& inode, std::uint64_t from,
                                  std::uint64_t to);

}  // namespace ldpcfs
