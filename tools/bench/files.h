// What the benchmarks do to the files in their scratch space.
#pragma once

#include <cstdint>
#include <string>

namespace ldpcfs::tools {

// Writes out each file below `directory` and drops it from the page cache.
void evict_files(const std::string& directory);
// Deletes what `directory` holds.
void empty_directory(const std::string& directory);
// syncfs on the filesystem of `directory`, and fsync on the directory itself.
void flush_filesystem(const std::string& directory);

// Makes a file that holds `bytes` of zeros and takes no room.
void make_sparse_file(const std::string& path, std::uint64_t bytes);
// Makes a file of incompressible bytes, and checks that a file holds just those. Both throw Error.
void write_noise_file(const std::string& path, std::uint64_t bytes, std::uint64_t seed);
void verify_noise_file(const std::string& path, std::uint64_t bytes, std::uint64_t seed);

}  // namespace ldpcfs::tools
