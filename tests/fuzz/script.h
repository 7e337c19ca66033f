// A fuzzer's input, read as a list of edits to a valid structure. Any bytes are such a list, so the
// targets need no corpus, and random bytes reach as deep as libFuzzer's first inputs do.
#pragma once

#include <cstdint>

#include "fs/base/bytes.h"

namespace ldpcfs::fuzz {

// Past its end a script reads as zeros.
class Script {
 public:
  // `bytes` must outlive the script.
  explicit Script(ByteView bytes);

  bool done() const;
  // In [0, bound); 0 if `bound` is.
  std::uint64_t below(std::uint64_t bound);

  // A neighbour of `value`, a boundary, or anything.
  std::uint64_t edit_number(std::uint64_t value);
  // Changes one field, or copies one stretch over another.
  void edit_in_place(std::span<std::byte> bytes);
  // The same, or inserts or removes a stretch.
  void edit(Bytes& bytes);

 private:
  std::uint64_t take(std::size_t width);

  ByteView rest_;
};

}  // namespace ldpcfs::fuzz
