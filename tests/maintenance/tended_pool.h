// A small pool with one file, and the owner's commands on it.
#pragma once

#include <gtest/gtest.h>

#include <algorithm>

#include "tests/support/small_pool.h"

namespace ldpcfs {

class TendedPool : public testing::Test {
 protected:
  using Admin = AdminRequest::Kind;
  using Job = JobRequest::Kind;

  explicit TendedPool(const DiskOptions& kind = {}) : kind_(kind) {
    small_.files().sync();
  }

  AdminReport administer(Admin kind, const std::string& subject = "") {
    return small_.pool->administer({kind, subject});
  }

  PoolStatus status() {
    return small_.pool->status();
  }

  void wait(std::chrono::seconds time) {
    small_.upkeep();
    small_.host.pass_time(std::chrono::nanoseconds(time).count());
    small_.upkeep();
  }

  // The pool notices at once.
  void unplug(std::size_t disk) {
    small_.host.unplug(small_.disks[disk]);
    small_.make("after " + std::to_string(++changes_));
    small_.files().sync();
  }

  // Stops the job half way: as Ctrl-C does, or as an unmount does.
  void run_half(const JobRequest& request, bool unmount = false) {
    const auto observer = [&](const JobStatus& job) {
      if (job.done < 2 * kMiB || job.done < job.total / 2) {
        return true;
      }
      if (unmount) {
        small_.pool->begin_closing();
      }
      return unmount;
    };
    ASSERT_EQ(errno_of([&] { small_.pool->run(request, observer); }), ECANCELED);
  }

  // Returns the disk that has it.
  std::string rot_first_block() {
    const SegmentRecord first = small_.store().segments.select(&SegmentRecord::matters).front();
    const Placement& place = first.layout->columns[0].place;
    small_.host.rot(place.member->path(), place.offset());
    return place.member->path();
  }

  bool is_member(const std::string& path) {
    return std::ranges::count(status().members, path, &MemberStatus::path) > 0;
  }

  bool history_has(const std::string& text) {
    return std::ranges::any_of(small_.pool->history(), [&](const Event& event) {
      return event.text.find(text) != std::string::npos;
    });
  }

  // It is healthy and clean, and the file survives the loss of its last two members.
  void expect_whole(std::size_t members = 6) {
    const PoolStatus now = status();
    EXPECT_EQ(now.state, PoolStatus::State::kHealthy);
    EXPECT_TRUE(now.jobs.empty()) << now.jobs.front().name;
    ASSERT_EQ(now.members.size(), members);
    EXPECT_EQ(small_.fsck().verdict, JobReport::Verdict::kClean);
    small_.pool->close();
    small_.disks.clear();
    for (std::size_t i = 0; i + 2 < members; ++i) {
      small_.disks.push_back(now.members[i].path);
    }
    small_.host.unplug(now.members[members - 1].path);
    small_.host.unplug(now.members[members - 2].path);
    small_.open(true);
    EXPECT_TRUE(small_.get(file_) == bytes_);
    EXPECT_TRUE(small_.host.violations().empty());
  }

  const DiskOptions kind_;
  SmallPool small_{{32, 32, 32, 32, 32, 32}, 2, "ldpc", kind_};
  const Bytes bytes_ = noise(1, 20 * kMiB + 12345);
  const InodeId file_ = small_.put("f", bytes_);
  unsigned changes_ = 0;
};

}  // namespace ldpcfs
