// Recognises streams, which are runs of reads of one file in order, and reads ahead of them.
//
// The streams share a fixed amount of memory evenly. Each is read in steps that are as long as its
// share allows, because each step costs a disk that spins a seek.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "fs/files/types.h"
#include "fs/segments/segment.h"

namespace ldpcfs {

struct Inode;
struct Tables;

// The volume's lock guards it.
class ReadAhead {
 public:
  explicit ReadAhead(Tables& tables);

  // Notes that the bytes of `spans` are about to be read at `from`. Never waits for a disk, but for
  // metadata.
  void note(const Inode& file, std::uint64_t from, std::span<const Span> spans);

 private:
  struct Stream {
    InodeId inode{};
    std::uint64_t next = 0;
    // Bytes read in sequence, and how far ahead they have been asked for.
    std::uint64_t streak = 0;
    std::uint64_t requested = 0;
    // Host::now() at its last read.
    std::int64_t seen = 0;
    // It is read ahead, and has not reached the end of its file.
    bool has_share = false;
  };

  // The stream that this read continues, or a new one.
  Stream& follow(InodeId inode, std::uint64_t from, std::uint64_t to);
  std::uint64_t count_sharing(std::int64_t now) const;
  // Moves `requested` on to `to`, or as far as there is memory.
  void request(Stream& stream, std::uint64_t to);

  Tables& tables_;
  // The one that was read last is at the end.
  std::vector<Stream> streams_;
};

}  // namespace ldpcfs
