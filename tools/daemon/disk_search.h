// Reads the superblocks of whatever disks are at some places. It takes no lock and writes nothing.
// All places are looked at together, so that those which hang share one time-out.
#pragma once

#include <functional>
#include <future>
#include <memory>
#include <string>
#include <vector>

#include "fs/device/system_host.h"
#include "fs/device/timed_calls.h"
#include "fs/members/disk.h"

namespace ldpcfs::tools {

// A path at which there may be a member that cannot be read.
struct SearchProblem {
  std::string path;
  int code = 0;
  std::string text;
  // Of a member whose format is too new, if it tells.
  std::optional<PoolId> pool;
};

struct Sightings {
  std::vector<Disk> disks;
  std::vector<SearchProblem> problems;

  // A disk that is here already, by another path or as its own partition, is not added again.
  void add(const Sightings& more);
};

// What can be told of the disk at a path without reading it. Each is only for comparing.
struct DiskVersion {
  // Changes when another disk takes the path.
  std::string disk;
  std::string last_write;
};

// Thread-safe.
class DiskSearch {
 public:
  // Is asked before a disk is read, on any thread.
  using Filter = std::function<bool(const std::string& path, const DiskVersion& version)>;

  explicit DiskSearch(const SystemHostOptions& options);

  // Each place is a disk, or a directory that holds disks: member directories, device nodes, or
  // links to either. One that does not exist has none.
  Sightings search(const std::vector<std::string>& places, const Filter& wanted = {});

  Host& host();

 private:
  Disk read_disk(const std::string& path, const std::string& resolved);
  Sightings search_place(const std::string& path, bool descend, const Filter& wanted);

  std::unique_ptr<Host> host_;
  TimedCalls calls_;
};

// The results of `work` for each of `items`, in their order. Each gets a thread if there is one.
template <typename Item, typename Work>
auto all_at_once(const std::vector<Item>& items, const Work& work) {
  using Result = std::invoke_result_t<Work, const Item&>;
  std::vector<std::future<Result>> futures;
  futures.reserve(items.size());
  for (const Item& item : items) {
    futures.push_back(std::async(std::launch::async | std::launch::deferred,
                                 [&work, &item] { return work(item); }));
  }
  std::vector<Result> results;
  results.reserve(items.size());
  for (std::future<Result>& future : futures) {
    results.push_back(future.get());
  }
  return results;
}

}  // namespace ldpcfs::tools
