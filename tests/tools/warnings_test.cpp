#include "tools/report/warnings.h"

#include <gtest/gtest.h>

#include "tools/daemon/warning_filter.h"
#include "tools/report/advice.h"
#include "tools/report/iostat_report.h"
#include "tools/report/status_report.h"

namespace ldpcfs::tools {
namespace {

class Warnings : public testing::Test {
 protected:
  std::vector<std::string> kinds() const {
    std::vector<std::string> names;
    for (const Warning& warning : warnings_of(status_)) {
      names.push_back(kind_name(warning.kind));
    }
    return names;
  }

  std::size_t news_after(std::chrono::seconds time) {
    return filter_.news(status_, now_ += time).size();
  }

  static bool has(const std::string& text, const std::string& part) {
    return text.find(part) != std::string::npos;
  }

  PoolStatus status_{.tolerance = 1,
                     .parity = 1,
                     .capacity = 1000,
                     .available = 500,
                     .members = {{.id = "a", .path = "/d/a"}, {.id = "b", .path = "/d/b"}}};
  WarningFilter filter_;
  WarningFilter::Clock::time_point now_;
};

TEST_F(Warnings, ErrorsStandInEachFormUntilTheyAreCleared) {
  EXPECT_TRUE(kinds().empty());
  status_.members[1].checksum_errors = 7;
  status_.members[1].cleared_checksum_errors = 4;
  EXPECT_TRUE(has(status_text(status_, "/m"), "warning: /d/b has had 3 new errors"));
  EXPECT_TRUE(has(status_json(status_, "/m").dump(), R"("kind": "errors")"));
  EXPECT_TRUE(has(status_metrics(status_, "/m"), "kind=\"errors\"} 1\n"));
  status_.members[1].cleared_checksum_errors = 7;
  EXPECT_TRUE(kinds().empty());
  EXPECT_TRUE(has(status_json(status_, "/m").dump(), R"("checksum_errors": 7)"));
}

TEST_F(Warnings, EachOtherKindArisesAtItsLimit) {
  status_.available = 101;
  status_.unscrubbed_seconds = 45UL * 86400 - 1;
  status_.members[0].smart = "asleep";
  status_.spares = {{"/d/s"}};
  EXPECT_TRUE(kinds().empty());
  status_.available = 100;
  ++status_.unscrubbed_seconds;
  status_.members[0].smart = "failing";
  status_.spares[0].state = SpareStatus::State::kMissing;
  EXPECT_EQ(kinds(),
            (std::vector<std::string>{"smart", "spare_missing", "nearly_full", "scrub_overdue"}));
}

TEST_F(Warnings, ADyingDiskIsNewsLessAndLessOftenUntilAClear) {
  std::size_t alerts = 0;
  for (unsigned second = 0; second < 3600; ++second) {
    ++status_.members[0].read_errors;
    alerts += news_after(std::chrono::seconds(1));
  }
  EXPECT_EQ(alerts, 10U);
  status_.members[0].cleared_read_errors = status_.members[0].read_errors++;
  EXPECT_EQ(news_after(std::chrono::seconds(1)), 1U);
  EXPECT_EQ(news_after(std::chrono::days(1)), 0U);
}

TEST_F(Warnings, APoolThatHoversAtTheLimitIsNewsOnce) {
  std::vector<std::size_t> news;
  for (const std::uint64_t available : {90, 110, 90, 200, 90}) {
    status_.available = available;
    news.push_back(news_after(std::chrono::days(1)));
  }
  EXPECT_EQ(news, (std::vector<std::size_t>{1, 0, 0, 0, 1}));
}

TEST_F(Warnings, TheAdviceMentionsASpareAndIsNotSilencedByAScrub) {
  status_.state = PoolStatus::State::kDegraded;
  status_.members[0].state = MemberStatus::State::kMissing;
  status_.jobs = {{.name = "scrub", .running = true}};
  status_.spares = {{"/d/s"}};
  EXPECT_TRUE(has(advise(status_, "/m").at(0).purpose, "unless a spare"));
  EXPECT_EQ(advise(status_, "/m").at(0).command, "ldpcfs replace /m --disk /d/a --with NEW_DISK");
  status_.jobs = {{.name = "fsck", .queued = true}};
  EXPECT_EQ(advise(status_, "/m").size(), 1U);
  status_.members[0].offline = true;
  EXPECT_EQ(advise(status_, "/m").at(0).command, "ldpcfs online /m --disk /d/a");
}

TEST_F(Warnings, IostatGivesTheMeansBetweenTwoStatuses) {
  PoolStatus later = status_;
  status_.members[0].reads = 10;
  later.open_seconds = 2;
  later.members[0].reads = 110;
  later.members[0].bytes_read = 4096;
  later.members[0].read_seconds = 0.5;
  const std::string json = iostat_json(status_, later).dump();
  EXPECT_TRUE(has(json, R"("reads_per_second": 50.0)")) << json;
  EXPECT_TRUE(has(json, R"("read_bytes_per_second": 2048.0)"));
  later.members[0].path = "/dev/disk/by-id/ata-" + std::string(50, 'x');
  const std::string text = iostat_text(status_, later);
  EXPECT_TRUE(has(text, later.members[0].path + "\n")) << text;
  EXPECT_TRUE(has(text, "5.00 ms"));
}

}  // namespace
}  // namespace ldpcfs::tools
