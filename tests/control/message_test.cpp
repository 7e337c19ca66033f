#include "fs/control/message.h"

#include <gtest/gtest.h>

#include "fs/base/error.h"

namespace ldpcfs {
namespace {

Message sample_report() {
  JobReport report;
  report.verdict = JobReport::Verdict::kDamaged;
  report.bytes_rebuilt = std::uint64_t{1} << 40;
  report.problems = {"one", ""};
  report.lost_files = {{std::string("/a\0\xff\n", 5), {{4096, 8192}}}};
  return make_message(Message::Type::kResult, report);
}

TEST(ControlMessage, CarriesAnyBytesAndNestedLists) {
  const auto report = body_of<JobReport>(sample_report());
  EXPECT_EQ(report.verdict, JobReport::Verdict::kDamaged);
  EXPECT_EQ(report.bytes_rebuilt, std::uint64_t{1} << 40);
  EXPECT_EQ(report.problems, (std::vector<std::string>{"one", ""}));
  ASSERT_EQ(report.lost_files.size(), 1U);
  EXPECT_EQ(report.lost_files[0].path, std::string("/a\0\xff\n", 5));
  EXPECT_EQ(report.lost_files[0].ranges, (std::vector<ByteRange>{{4096, 8192}}));
}

TEST(ControlMessage, TellsAnAbsentValueFromZero) {
  JobRequest request;
  EXPECT_FALSE(body_of<JobRequest>(make_message(Message::Type::kJob, request)).parity);
  request.parity = 0;
  EXPECT_EQ(body_of<JobRequest>(make_message(Message::Type::kJob, request)).parity, 0U);
}

TEST(ControlMessage, RefusesOneThatIsCutShortOverlongOrOutOfRange) {
  const Message whole = sample_report();
  for (std::size_t length = 0; length <= whole.body.size() + 1; ++length) {
    Message message = whole;
    message.body.resize(length);
    if (length == whole.body.size()) {
      message.body[0] = std::byte{3};
    }
    EXPECT_THROW(body_of<JobReport>(message), Error) << length;
  }
}

}  // namespace
}  // namespace ldpcfs
