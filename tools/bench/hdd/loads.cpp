#include "tools/bench/hdd/loads.h"

#include <algorithm>
#include <future>
#include <numeric>
#include <random>

#include "tools/bench/fs/source_tree.h"
#include "tools/bench/hdd/stamped_file.h"

namespace ldpcfs::tools {
namespace {

constexpr unsigned kFilesWrittenTogether = 8;
constexpr unsigned kFilesReadTogether = 6;
constexpr std::uint64_t kShuffledPieceBytes = 64 * kKiB;
constexpr std::chrono::milliseconds kProgressInterval(10);

// Of each of several files.
std::uint64_t companion_bytes(const HddPlan& plan) {
  return round_up(plan.bytes * 3 / 16, kAppendBytes);
}

void time_cold_read(Testbed& testbed, const std::string& load, const std::string& file,
                    std::uint64_t seed, std::uint64_t bytes) {
  testbed.remount();
  testbed.record_bytes(load, bytes, testbed.time([&] { read_stamped_file(file, seed, bytes); }));
}

void run_stream_load(const HddPlan& plan, Testbed& testbed) {
  const std::string file = testbed.path("stream");
  testbed.record_bytes("write", plan.bytes,
                       testbed.time([&] { write_stamped_file(file, 0, plan.bytes, kMiB); }));
  time_cold_read(testbed, "read", file, 0, plan.bytes);
}

void run_tar_load(const HddPlan& plan, Testbed& testbed) {
  SourceTree tree(plan.tree_files);
  tree.pack(testbed.aside());
  tree.extract(testbed.point());
  testbed.remount();
  // Not to /dev/null, for which tar reads no file.
  const Words tar = {"tar", "--create", "--file", testbed.aside() + "/copy.tar", "."};
  testbed.record("tar", "files/s", tree.files(),
                 testbed.time([&] { run_program(tar, testbed.point()); }));
  tree.verify(testbed.point());
}

void run_writers_load(const HddPlan& plan, Testbed& testbed) {
  const std::uint64_t bytes = companion_bytes(plan);
  const auto path = [&](unsigned number) {
    return testbed.path(std::to_string(number));
  };
  const Timing writing = testbed.time([&] {
    std::vector<StampedFile> files;
    files.reserve(kFilesWrittenTogether);
    for (unsigned number = 0; number < kFilesWrittenTogether; ++number) {
      files.emplace_back(path(number), number);
    }
    for (std::uint64_t offset = 0; offset < bytes; offset += kAppendBytes) {
      for (const StampedFile& file : files) {
        file.write(offset, kAppendBytes);
      }
    }
    for (const StampedFile& file : files) {
      file.sync();
    }
  });
  testbed.record_bytes("write-8", kFilesWrittenTogether * bytes, writing);
  const unsigned middle = kFilesWrittenTogether / 2;
  time_cold_read(testbed, "read-1-of-8", path(middle), middle, bytes);
  for (unsigned number = 0; number < kFilesWrittenTogether; ++number) {
    read_stamped_file(path(number), number, bytes);
  }
}

void run_readers_load(const HddPlan& plan, Testbed& testbed) {
  const std::uint64_t bytes = companion_bytes(plan);
  for (unsigned number = 0; number < kFilesReadTogether; ++number) {
    write_stamped_file(testbed.path(std::to_string(number)), number, bytes, kMiB);
  }
  testbed.remount();
  const Timing reading = testbed.time([&] {
    run_side_by_side(kFilesReadTogether, [&](unsigned number) {
      read_stamped_file(testbed.path(std::to_string(number)), number, bytes);
    });
  });
  testbed.record_bytes("read-6", kFilesReadTogether * bytes, reading);
}

void run_shuffled_load(const HddPlan& plan, Testbed& testbed) {
  const std::uint64_t bytes = plan.bytes / 2;
  const std::string path = testbed.path("shuffled");
  std::vector<std::uint64_t> pieces(bytes / kShuffledPieceBytes);
  std::iota(pieces.begin(), pieces.end(), 0);
  std::shuffle(pieces.begin(), pieces.end(), std::mt19937_64(pieces.size()));
  {
    const StampedFile file(path, 0);
    for (const std::uint64_t piece : pieces) {
      file.write(piece * kShuffledPieceBytes, kShuffledPieceBytes);
    }
    file.sync();
  }
  time_cold_read(testbed, "read-shuffled", path, 0, bytes);
  testbed.remount();
  testbed.record_bytes("rewrite", bytes, testbed.time([&] { testbed.contender().rewrite(path); }));
  time_cold_read(testbed, "read-rewritten", path, 0, bytes);
}

void run_fsync_load(const HddPlan& plan, Testbed& testbed) {
  const std::string path = testbed.path("log");
  const Timing timing = testbed.time([&] {
    const StampedFile file(path, 0);
    for (unsigned i = 0; i < plan.syncs; ++i) {
      file.write(i * kStampedBlockBytes, kStampedBlockBytes);
      file.sync();
    }
  });
  testbed.record("fsync", "syncs/s", plan.syncs, timing,
                 {{"seeks_per_sync", static_cast<double>(timing.counts.seeks) / plan.syncs}});
  testbed.remount();
  read_stamped_file(path, 0, plan.syncs * kStampedBlockBytes);
}

// By the bytes on a disk's platter, the wall clock when it was first seen to hold them.
using Progress = std::map<std::uint64_t, double>;

Progress watch_progress(const ModelledDisk& disk, const std::function<void()>& work) {
  std::future<void> working = std::async(std::launch::async, work);
  Progress progress;
  for (bool ended = false; !ended;) {
    ended = working.wait_for(kProgressInterval) == std::future_status::ready;
    progress.emplace(disk.counts().bytes_destaged, wall_seconds());
  }
  working.get();
  return progress;
}

// Bytes a second, without the first and the last tenth. Examining the new disk and committing take
// as long as a small rebuild, but are nothing to a real one.
double steady_rate(const Progress& progress) {
  const std::uint64_t total = progress.rbegin()->first;
  const auto first = progress.lower_bound(total / 10);
  const auto last = progress.lower_bound(total - total / 10);
  return first == last
             ? 0
             : static_cast<double>(last->first - first->first) / (last->second - first->second);
}

void run_rebuild_load(const HddPlan& plan, Testbed& testbed) {
  const std::uint64_t bytes = 2 * plan.bytes;
  const std::string path = testbed.path("stored");
  write_stamped_file(path, 0, bytes, kMiB);
  testbed.remount(1);
  const ModelledDisk& spare = testbed.add_disk();
  Progress progress;
  const Timing timing = testbed.time([&] {
    progress = watch_progress(spare, [&] { testbed.contender().rebuild(spare.path()); });
  });
  const auto rebuilt = static_cast<double>(spare.counts().bytes_written);
  // The file then cannot be read without the new disk.
  testbed.remount(kHddParity);
  read_stamped_file(path, 0, bytes);
  testbed.record_bytes(
      "rebuild", bytes, timing,
      {{"bytes_rebuilt", rebuilt},
       {"read_per_rebuilt", static_cast<double>(timing.counts.bytes_read) / rebuilt},
       {"share_of_streaming", rebuilt / timing.cost.seconds / kStreamingBytesPerSecond},
       {"steady_share_of_streaming",
        steady_rate(progress) * plan.slowdown / kStreamingBytesPerSecond}});
}

}  // namespace

std::vector<HddLoad> hdd_loads() {
  return {{"stream", run_stream_load},     {"tar", run_tar_load},
          {"writers", run_writers_load},   {"readers", run_readers_load},
          {"shuffled", run_shuffled_load}, {"fsync", run_fsync_load},
          {"rebuild", run_rebuild_load},   {"aged", run_aged_load}};
}

void run_side_by_side(unsigned count, const std::function<void(unsigned)>& task) {
  std::vector<std::future<void>> threads;
  threads.reserve(count);
  for (unsigned number = 0; number < count; ++number) {
    threads.push_back(std::async(std::launch::async, task, number));
  }
  for (std::future<void>& thread : threads) {
    thread.get();
  }
}

}  // namespace ldpcfs::tools
