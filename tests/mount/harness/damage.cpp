#include "tests/mount/harness/damage.h"

#include <fcntl.h>

#include "fs/device/image.h"
#include "tests/mount/harness/files.h"
#include "tests/mount/harness/process.h"
#include "tests/support/dice.h"

namespace ldpcfs::test {
namespace {

using BlockVisitor = std::function<void(std::uint64_t offset, std::string_view block)>;

void visit_written_blocks(const Descriptor& image, const BlockVisitor& visit) {
  const std::string zeros(kBlockBytes, '\0');
  for (off_t start = 0; (start = ::lseek(image.get(), start, SEEK_DATA)) >= 0; start += kMiB) {
    const std::string piece = read_at(image, start, kMiB);
    for (std::size_t at = 0; at < piece.size(); at += kBlockBytes) {
      const std::string_view block = std::string_view(piece).substr(at, kBlockBytes);
      if (block != zeros) {
        visit(start + at, block);
      }
    }
  }
}

std::uint64_t corrupt_where(const std::string& member,
                            const std::function<bool(std::uint64_t, std::string_view)>& chosen) {
  const Descriptor image = open_file(image_path(member), O_RDWR);
  std::uint64_t count = 0;
  visit_written_blocks(image, [&](std::uint64_t offset, std::string_view block) {
    if (chosen(offset, block)) {
      write_at(image, offset, random_bytes(checksum(bytes_of(block), offset), block.size()));
      ++count;
    }
  });
  return count;
}

}  // namespace

std::uint64_t corrupt_blocks(const std::string& member,
                             const std::function<bool(std::uint64_t)>& chosen) {
  return corrupt_where(member,
                       [&](std::uint64_t offset, std::string_view) { return chosen(offset); });
}

std::uint64_t corrupt_at_random(const std::string& member, unsigned percent, std::uint64_t seed) {
  return corrupt_blocks(member, [&](std::uint64_t offset) {
    return Dice(Dice(seed).next() + offset).percent(percent);
  });
}

bool corrupt_block_holding(const std::string& member, const std::string& bytes) {
  return corrupt_where(member, [&](std::uint64_t, std::string_view block) {
           return block.starts_with(bytes);
         }) > 0;
}

std::uint64_t fingerprint(const std::string& member) {
  std::uint64_t sum = 0;
  visit_written_blocks(open_file(image_path(member), O_RDONLY),
                       [&](std::uint64_t offset, std::string_view block) {
                         sum += checksum(bytes_of(block), offset);
                       });
  return sum;
}

void copy_member(const std::string& member, const std::string& copy) {
  ASSERT_TRUE(succeeds(run({"cp", "-aT", "--sparse=always", member, copy})));
}

}  // namespace ldpcfs::test
