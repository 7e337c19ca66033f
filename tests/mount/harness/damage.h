// What goes wrong with disks, done to a member in a directory. None of it knows the format.
#pragma once

#include <cstdint>
#include <functional>
#include <string>

namespace ldpcfs::test {

// Overwrites with noise each 4 KiB block in use whose offset `chosen` accepts, and returns how
// many. A block that is a hole or all zeros has never been written, and is passed over.
std::uint64_t corrupt_blocks(const std::string& member,
                             const std::function<bool(std::uint64_t offset)>& chosen);

std::uint64_t corrupt_at_random(const std::string& member, unsigned percent, std::uint64_t seed);

// Corrupts the block that starts with `bytes`; false if the member has none.
bool corrupt_block_holding(const std::string& member, const std::string& bytes);

// Changes if any byte of the member does.
std::uint64_t fingerprint(const std::string& member);

// As `cp -a`, and as sparse as the original.
void copy_member(const std::string& member, const std::string& copy);

}  // namespace ldpcfs::test
