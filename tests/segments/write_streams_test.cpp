#include "fs/segments/write_streams.h"

#include <gtest/gtest.h>

#include <chrono>
#include <set>

#include "fs/base/bytes.h"

namespace ldpcfs {
namespace {

constexpr std::uint64_t kWriteBytes = 128 * kKiB;

// Each of the files 1 to `files` adds a piece in turn. Returns the streams of the last round.
std::vector<StreamIndex> write_in_turns(WriteStreams& streams, unsigned files, unsigned rounds) {
  std::vector<StreamIndex> chosen(files);
  for (unsigned round = 0; round < rounds; ++round) {
    for (unsigned file = 0; file < files; ++file) {
      chosen[file] = streams.route({file + 1, round * kWriteBytes}, kWriteBytes, 0);
    }
  }
  return chosen;
}

TEST(WriteStreams, FilesThatFollowOneAnotherShareAStream) {
  WriteStreams streams;
  for (std::uint64_t file = 1; file <= 3; ++file) {
    for (std::uint64_t offset = 0; offset < kMiB; offset += kWriteBytes) {
      EXPECT_EQ(streams.route({file, offset}, kWriteBytes, 0), kSharedStream);
    }
  }
}

TEST(WriteStreams, FilesThatAreWrittenTogetherEachGetAnother) {
  WriteStreams streams;
  const std::vector<StreamIndex> chosen = write_in_turns(streams, 8, 2);
  EXPECT_EQ(std::set(chosen.begin(), chosen.end()).size(), 8U);
}

TEST(WriteStreams, ScatteredWritesGainNothingFromAStream) {
  WriteStreams streams;
  for (std::uint64_t turn = 1; turn < 20; ++turn) {
    EXPECT_EQ(streams.route({1 + turn % 2, turn * kGiB}, kWriteBytes, 0), kSharedStream);
  }
}

TEST(WriteStreams, AFileWithoutAStreamGetsThatOfOneThatIsClosedOrSilent) {
  constexpr unsigned kFiles = kStreams - kFirstFileStream + 2;
  WriteStreams streams;
  const std::vector<StreamIndex> chosen = write_in_turns(streams, kFiles, 3);
  ASSERT_EQ(chosen[kFiles - 2], kSharedStream);
  ASSERT_EQ(chosen[kFiles - 1], kSharedStream);
  streams.forget(5);
  EXPECT_EQ(streams.route({kFiles - 1, 3 * kWriteBytes}, kWriteBytes, 0), chosen[4]);
  streams.route({}, kWriteBytes, 0);
  streams.route({1000, kGiB}, kWriteBytes, 0);
  const std::int64_t later = std::chrono::nanoseconds(std::chrono::minutes(1)).count();
  EXPECT_GE(streams.route({kFiles, 3 * kWriteBytes}, kWriteBytes, later), kFirstFileStream);
}

}  // namespace
}  // namespace ldpcfs
