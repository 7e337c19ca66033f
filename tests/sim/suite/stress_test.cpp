// Applications, the background threads, jobs and a failing disk all at once. Meant for TSan.
#include <sys/stat.h>

#include <atomic>
#include <chrono>
#include <future>
#include <thread>

#include "fs/base/error.h"
#include "tests/sim/failure.h"
#include "tests/sim/suite/directed.h"
#include "tests/sim/workload.h"

namespace ldpcfs::sim {
namespace {

constexpr unsigned kUsers = 3;
constexpr unsigned kLeastSteps = 150;
// On a slow machine an endless load would keep the jobs waiting for minutes.
constexpr unsigned kMostSteps = 300;
constexpr std::uint64_t kSharedBlocks = 64;

// Works in a directory of its own, which its model takes for the root.
Model use_own_directory(Filesystem& files, InodeId directory, std::uint64_t seed,
                        const std::atomic<bool>& stop) {
  Model start;
  start.bind(kRootNode, directory);
  History history(start);
  Workload workload(seed);
  Dice dice(seed);
  for (unsigned step = 0; step < (stop ? kLeastSteps : kMostSteps); ++step) {
    require(history.apply(workload.next(history.model(), kMiB), files) != ENOSPC, "no space");
    for (const auto& [id, node] : history.model().nodes()) {
      if (!node->bytes.pieces().empty() && dice.percent(10)) {
        history.check_range(files, id, node->bytes.pieces().begin()->first, 256 * kKiB);
      }
    }
    if (dice.percent(10)) {
      history.sync(files);
    }
    if (step >= kLeastSteps) {
      std::this_thread::sleep_for(std::chrono::milliseconds(2));
    }
  }
  return history.model();
}

// Each write fills whole blocks with one value, so a block of two values is torn.
void share_file(Filesystem& files, InodeId file, std::uint64_t seed,
                const std::atomic<bool>& stop) {
  Dice dice(seed);
  for (unsigned step = 0; step < kMostSteps && !stop; ++step) {
    const Bytes blocks(dice.scale(16) * kBlockBytes, static_cast<std::byte>(dice.next()));
    files.contents().write(file, dice.below(kSharedBlocks) * kBlockBytes, blocks);
    Bytes found;
    for (const Slice& slice : files.contents().read(file, 0, kSharedBlocks * kBlockBytes)) {
      found.insert(found.end(), slice.bytes.begin(), slice.bytes.end());
    }
    for (std::size_t at = 0; at < found.size(); at += 512) {
      require(found[at] == found[at - at % kBlockBytes], "a block of the shared file is torn");
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

class Stress : public Directed {
 protected:
  InodeId make(const std::string& name, std::uint32_t mode) {
    return pool_->files().tree().create(kRootInode, name, {mode}, {}).inode;
  }

  void look_after_the_pool() {
    using Kind = JobRequest::Kind;
    const Paths spares = host_.add_disks(2, {.capacity = 128 * kMiB}, "/disks/spare");
    run_when_free({.kind = Kind::kScrub});
    host_.inject(disks_[1], Fault::kReadError, 0, 20);
    host_.unplug(disks_[0]);
    run_when_free({.kind = Kind::kReplace, .member = disks_[0], .disks = {spares[0]}});
    run_when_free({.kind = Kind::kAdd, .disks = {spares[1]}});
    run_when_free({.kind = Kind::kConvert, .parity = 3});
    run_when_free({.kind = Kind::kRemove, .member = disks_[1]});
    run_when_free({.kind = Kind::kFsck, .repair = true});
    disks_ = {disks_[2], disks_[3], spares[0], spares[1]};
  }

  void run_when_free(const JobRequest& request) {
    const auto observer = [&](const JobStatus&) {
      return pool_->status().failure.empty();
    };
    while (true) {
      try {
        EXPECT_TRUE(pool_->run(request, observer).lost_files.empty());
        return;
      } catch (const Error& error) {
        require(error.code() == EBUSY, "{}", error.what());
        std::this_thread::yield();
      }
    }
  }
};

TEST_F(Stress, UsersJobsAndUpkeepShareAPool) {
  disks_ = host_.add_disks(4, {.capacity = 128 * kMiB});
  Pool::create(host_, {disks_, "ldpc", 2});
  pool_ = std::make_unique<Pool>(host_, OpenOptions{disks_});
  pool_->start_background();
  Filesystem& files = pool_->files();

  std::atomic<bool> stop = false;
  std::vector<std::future<Model>> users;
  std::vector<std::future<void>> sharers;
  const InodeId shared = make("shared", S_IFREG | 0644);
  for (std::uint64_t seed = 0; seed < kUsers; ++seed) {
    const InodeId directory = make("user" + std::to_string(seed), S_IFDIR | 0755);
    users.push_back(std::async(std::launch::async, use_own_directory, std::ref(files), directory,
                               seed, std::cref(stop)));
    sharers.push_back(
        std::async(std::launch::async, share_file, std::ref(files), shared, seed, std::cref(stop)));
  }
  EXPECT_NO_THROW(look_after_the_pool());
  stop = true;
  for (std::future<void>& sharer : sharers) {
    sharer.wait();
  }
  for (std::future<Model>& user : users) {
    user.wait();
  }
  pool_->close();
  pool_.reset();

  for (std::uint64_t seed = 0; seed < kUsers; ++seed) {
    EXPECT_NO_THROW(sharers[seed].get()) << "seed " << seed;
  }
  Pool whole(host_, {.disks = disks_, .read_only = true});
  EXPECT_EQ(whole.run({}).problems, Paths());
  Pool last(host_, {.disks = {disks_.back(), "/absent"}, .read_only = true});
  for (std::uint64_t seed = 0; seed < kUsers; ++seed) {
    EXPECT_NO_THROW(find_state(last.files(), {users[seed].get()}, Reads::kMustWork))
        << "seed " << seed;
  }
}

}  // namespace
}  // namespace ldpcfs::sim
