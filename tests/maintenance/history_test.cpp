#include "fs/maintenance/history.h"

#include "fs/maintenance/job_settings.h"
#include "tests/maintenance/tended_pool.h"

namespace ldpcfs {
namespace {

using PoolHistory = TendedPool;

TEST_F(PoolHistory, TellsOfCommandsFaultsAndJobsInOrderAndOutlivesACrash) {
  unplug(0);
  small_.disks.push_back(small_.blank_disk(32));
  small_.pool->run({.kind = Job::kReplace, .member = small_.disks[0], .disks = {small_.disks[6]}});
  small_.host.cut_power();
  small_.host.restore_power();
  small_.open(true);
  std::vector<Event> events = small_.pool->history();
  std::erase_if(events, [](const Event& event) { return event.text.find("errors since") < 40; });
  ASSERT_EQ(events.size(), 4U);
  EXPECT_TRUE(events[0].text.starts_with("create"));
  EXPECT_EQ(events[1].kind, Event::Kind::kFault);
  EXPECT_TRUE(events[1].text.starts_with("/disks/d0: is missing"));
  EXPECT_EQ(events[2].text, "replace --disk /disks/d0 --with /disks/d6");
  EXPECT_TRUE(events[3].text.starts_with("replace finished"));
  EXPECT_GT(events[3].time, 1'600'000'000);
}

TEST_F(PoolHistory, KeepsTheNewestEventsAndAnyBytes) {
  History history(small_.tables().volume);
  const std::string odd("a \0\n\xff'", 6);
  for (std::size_t i = 0; i < History::kMostEvents + 20; ++i) {
    history.record(Event::Kind::kJob, std::to_string(i) + odd);
  }
  history.record(Event::Kind::kFault, std::string(10'000, 'x'));
  small_.reopen(true);
  const std::vector<Event> events = small_.pool->history();
  ASSERT_EQ(events.size(), History::kMostEvents);
  EXPECT_EQ(events.front().text, "21" + odd);
  EXPECT_EQ(events.back().text.size(), History::kMostTextBytes);
}

TEST_F(PoolHistory, TakesNoMoreRoomOnAFullPool) {
  small_.fill(small_.make("filler"));
  unsigned made = 0;
  until_full([&] { small_.make(std::string(200, 'n') + std::to_string(++made)); });
  for (unsigned i = 0; i < 300; ++i) {
    administer(Admin::kLabel, std::string(250, 'l') + std::to_string(i));
  }
  EXPECT_LT(small_.pool->history().size(), 100U);
  EXPECT_TRUE(history_has("l299"));
  small_.files().tree().unlink(kRootInode, "filler");
  small_.put("after", Bytes(4 * kMiB));
}

TEST_F(PoolHistory, PassesOverRowsThatMakeNoSense) {
  Volume& volume = small_.tables().volume;
  for (const char* name : {"history/", "history/zz", "spare/1", "last_job"}) {
    put_text_setting(volume, name, "-7 what");
  }
  put_setting(volume, "history/0000000000000009", 5);
  small_.reopen();
  administer(Admin::kClear);
  EXPECT_TRUE(history_has("clear"));
  EXPECT_FALSE(history_has("what"));
  EXPECT_TRUE(status().spares.empty());
  EXPECT_FALSE(status().last_job);
}

TEST_F(PoolHistory, ClearEndsTheNewErrorsAndKeepsTheLifetimeCounts) {
  const std::string path = rot_first_block();
  small_.pool->run({.kind = Job::kScrub});
  EXPECT_TRUE(history_has(path + ": errors since the last clear: 1"));
  EXPECT_EQ(errno_of([&] { administer(Admin::kClear, "/disks/none"); }), ENOENT);
  administer(Admin::kClear, path);
  small_.open();
  const PoolStatus now = status();
  const MemberStatus& member = *std::ranges::find(now.members, path, &MemberStatus::path);
  EXPECT_EQ(member.checksum_errors, 1U);
  EXPECT_EQ(member.cleared_checksum_errors, 1U);
}

TEST_F(PoolHistory, ALabelIsDurableAtOnceAndReachesAMemberThatWasAway) {
  unplug(0);
  EXPECT_EQ(errno_of([&] { administer(Admin::kLabel, std::string(256, 'x')); }), EINVAL);
  administer(Admin::kLabel, "media");
  small_.host.cut_power();
  small_.host.restore_power();
  small_.host.plug(small_.disks[0]);
  small_.open();
  small_.pool->close();
  small_.disks = {small_.disks[0], "/disks/none"};
  small_.open(true);
  EXPECT_EQ(status().label, "media");
}

TEST_F(PoolHistory, TheStatusNamesTheDiskOfAMissingMemberAndTheAgeOfTheScrub) {
  small_.pool->remember_disk(status().members[0].id, "Model X", "S123");
  small_.pool->run({.kind = Job::kScrub});
  unplug(0);
  wait(std::chrono::days(3));
  small_.reopen();
  EXPECT_EQ(status().members[0].serial, "S123");
  EXPECT_EQ(status().unscrubbed_seconds / 86400, 3U);
}

}  // namespace
}  // namespace ldpcfs
