#include "tests/mount/harness/write_load.h"

#include <fcntl.h>

#include <filesystem>

#include "tests/mount/harness/files.h"
#include "tests/mount/harness/process.h"
#include "tests/support/dice.h"

namespace ldpcfs::test {
namespace {

constexpr unsigned kLoadFiles = 24;
constexpr std::uint64_t kLargestChange = kMiB;
constexpr std::uint64_t kLargestOffset = kMiB;
// Leaves the processor to what is being tested.
constexpr std::chrono::milliseconds kLoadPause(2);

}  // namespace

WriteLoad::WriteLoad(std::string folder, std::uint64_t seed)
    : folder_(std::move(folder)), seed_(seed) {
  std::printf("The write load has seed %llu.\n", static_cast<unsigned long long>(seed));
  std::filesystem::create_directories(folder_);
  sync_file(open_file(folder_, O_RDONLY));
}

WriteLoad::~WriteLoad() {
  stop();
}

void WriteLoad::start() {
  error_.clear();
  wanted_ = true;
  thread_ = std::thread([this] {
    try {
      for (; wanted_; ++changes_) {
        change_one();
        std::this_thread::sleep_for(kLoadPause);
      }
    } catch (const std::exception& error) {
      error_ = changing_ + ": " + error.what();
      wanted_ = false;
    }
  });
}

void WriteLoad::await_changes(unsigned count) const {
  const unsigned goal = changes_ + count;
  EXPECT_TRUE(eventually([&] { return changes_ >= goal || !wanted_; })) << "the load is stuck";
}

testing::AssertionResult WriteLoad::stop() {
  wanted_ = false;
  if (thread_.joinable()) {
    thread_.join();
  }
  return error_.empty() ? testing::AssertionSuccess() : testing::AssertionFailure() << error_;
}

testing::AssertionResult WriteLoad::intact() {
  if (!changing_.empty() && !settle_unfinished_change()) {
    return testing::AssertionFailure() << changing_ << " has bytes that were never written to it";
  }
  for (unsigned number = 0; number < kLoadFiles; ++number) {
    const std::string path = folder_ + "/" + std::to_string(number);
    const auto file = synced_.find(path);
    if (std::filesystem::exists(path) != (file != synced_.end())) {
      return testing::AssertionFailure() << path << " has vanished or come back";
    }
    if (file != synced_.end() && read_file(path) != file->second) {
      return testing::AssertionFailure() << path << " is not as it was synced";
    }
  }
  return changes_ > 0 ? testing::AssertionSuccess() : testing::AssertionFailure() << "no load ran";
}

void WriteLoad::change_one() {
  Dice dice(seed_);
  seed_ = dice.next();
  changing_ = folder_ + "/" + std::to_string(dice.below(kLoadFiles));
  const bool exists = synced_.contains(changing_);
  intended_.clear();
  if (exists && dice.percent(15)) {
    std::filesystem::remove(changing_);
    sync_file(open_file(folder_, O_RDONLY));
    synced_.erase(changing_);
  } else {
    intended_ = exists ? synced_[changing_] : "";
    const std::uint64_t offset = dice.between(0, std::min(intended_.size(), kLargestOffset));
    const std::string bytes = random_bytes(dice.next(), dice.scale(kLargestChange));
    intended_.replace(offset, bytes.size(), bytes);
    const Descriptor file = open_file(changing_, O_WRONLY | O_CREAT);
    write_at(file, offset, bytes);
    sync_file(file);
    synced_[changing_] = intended_;
  }
  changing_.clear();
}

bool WriteLoad::settle_unfinished_change() {
  const bool existed = synced_.contains(changing_);
  const std::string before = existed ? synced_[changing_] : "";
  if (!std::filesystem::exists(changing_)) {
    synced_.erase(changing_);
    changing_.clear();
    return !existed || intended_.empty();
  }
  const std::string found = read_file(changing_);
  if (found.size() < before.size() || found.size() > std::max(before.size(), intended_.size())) {
    return false;
  }
  for (std::size_t i = 0; i < found.size(); ++i) {
    const bool is_old = i < before.size() && found[i] == before[i];
    if (!is_old && (i >= intended_.size() || found[i] != intended_[i])) {
      return false;
    }
  }
  synced_[changing_] = found;
  changing_.clear();
  return true;
}

}  // namespace ldpcfs::test
