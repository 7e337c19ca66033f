// An application that keeps writing, overwriting and deleting files, and knows what it has synced.
#pragma once

#include <gtest/gtest.h>

#include <atomic>
#include <map>
#include <string>
#include <thread>

namespace ldpcfs::test {

class WriteLoad {
 public:
  // It works in `folder`, which it makes, and keeps some MiB there.
  WriteLoad(std::string folder, std::uint64_t seed);
  ~WriteLoad();

  // May follow stop(), to go on with the same files.
  void start();
  // Returns once `count` more changes have been synced, or the load has met an error.
  void await_changes(unsigned count) const;
  // Fails if any call of the load has failed.
  testing::AssertionResult stop();

  // After stop(): whether each file is as it was last synced. If an error cut a change short, each
  // byte that it touched may be old or new, and what is found then counts as synced.
  testing::AssertionResult intact();

 private:
  void change_one();
  bool settle_unfinished_change();

  const std::string folder_;
  std::uint64_t seed_;
  // By path. A file that is absent here must not exist.
  std::map<std::string, std::string> synced_;
  // The change in progress; a file is deleted by changing it to nothing.
  std::string changing_;
  std::string intended_;
  std::string error_;
  std::atomic<unsigned> changes_ = 0;
  std::atomic<bool> wanted_ = false;
  std::thread thread_;
};

}  // namespace ldpcfs::test
