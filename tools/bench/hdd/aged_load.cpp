// A file keeps its name and its size each time that it is deleted and written anew. So the
// filesystem stays as full, and the reads before and after differ only in where the bytes lie.
#include <sys/statvfs.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <filesystem>
#include <random>

#include "fs/base/error.h"
#include "fs/base/text.h"
#include "tools/bench/hdd/loads.h"
#include "tools/bench/hdd/stamped_file.h"

namespace ldpcfs::tools {
namespace {

constexpr double kAgedFullness = 0.85;
constexpr unsigned kAgeingWriters = 4;
// Sizes are spread evenly in the logarithm, from a photograph to a short film.
constexpr double kLargestAgedFileBytes = 64 * kMiB;
constexpr double kAgedSizeOctaves = 8;
// Small disks get smaller files.
constexpr double kLargestAgedFileShare = 1.0 / 64;

struct AgedFile {
  std::string path;
  std::uint64_t bytes = 0;
  std::uint64_t seed = 0;
};

std::vector<AgedFile> choose_aged_files(const Testbed& testbed) {
  struct statvfs space {};
  if (::statvfs(testbed.point().c_str(), &space) != 0) {
    throw_errno("cannot examine " + shell_word(testbed.point()));
  }
  const auto room = static_cast<double>(space.f_bavail * space.f_frsize);
  const double largest = std::min(kLargestAgedFileBytes, room * kLargestAgedFileShare);
  std::mt19937_64 random(kAgeingWriters);
  std::uniform_real_distribution<double> octaves(0, kAgedSizeOctaves);
  std::vector<AgedFile> files;
  for (double left = room * kAgedFullness; left > 0;) {
    const double size = std::min(left, largest / std::exp2(octaves(random)));
    files.push_back({.path = testbed.path(std::to_string(files.size())),
                     .bytes = round_up(static_cast<std::uint64_t>(size) + 1, kStampedBlockBytes),
                     .seed = files.size()});
    left -= static_cast<double>(files.back().bytes);
  }
  if (files.size() < kAgeingWriters) {
    throw Error(ENOSPC, "it has no room for files; choose a larger --aged-size");
  }
  return files;
}

// Each writer has its own files, and replaces one of them at random again and again. Returns the
// bytes written.
std::uint64_t turn_over(std::vector<AgedFile>& files, std::uint64_t bytes) {
  std::atomic<std::uint64_t> written = 0;
  run_side_by_side(kAgeingWriters, [&](unsigned writer) {
    std::mt19937_64 random(writer);
    const std::size_t own = (files.size() - writer + kAgeingWriters - 1) / kAgeingWriters;
    while (written < bytes) {
      AgedFile& file = files[random() % own * kAgeingWriters + writer];
      written += file.bytes;
      file.seed += files.size();
      std::filesystem::remove(file.path);
      write_stamped_file(file.path, file.seed, file.bytes, kAppendBytes);
    }
  });
  return written;
}

// Reads files from all over the filesystem, one after another, until it has read `bytes`.
void time_sample(Testbed& testbed, const std::string& load, std::vector<AgedFile> files,
                 std::uint64_t bytes, const std::map<std::string, double>& details) {
  std::shuffle(files.begin(), files.end(), std::mt19937_64(files.size()));
  testbed.remount();
  std::uint64_t read = 0;
  const Timing timing = testbed.time([&] {
    for (auto file = files.begin(); file != files.end() && read < bytes; ++file) {
      read_stamped_file(file->path, file->seed, file->bytes);
      read += file->bytes;
    }
  });
  testbed.record_bytes(load, read, timing, details);
}

}  // namespace

void run_aged_load(const HddPlan& plan, Testbed& testbed) {
  std::vector<AgedFile> files = choose_aged_files(testbed);
  std::uint64_t stored = 0;
  for (const AgedFile& file : files) {
    write_stamped_file(file.path, file.seed, file.bytes, kMiB);
    stored += file.bytes;
  }
  time_sample(testbed, "read-fresh", files, plan.bytes, {});

  const std::uint64_t before = testbed.counts().bytes_written;
  const auto written = static_cast<double>(turn_over(files, plan.turnovers * stored));
  const auto at_disks = static_cast<double>(testbed.counts().bytes_written - before);
  time_sample(
      testbed, "read-aged", files, plan.bytes,
      {{"bytes_stored", static_cast<double>(stored)}, {"written_per_byte", at_disks / written}});
  for (const AgedFile& file : files) {
    read_stamped_file(file.path, file.seed, file.bytes);
  }
}

}  // namespace ldpcfs::tools
