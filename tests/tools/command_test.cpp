// The command line of the pool commands, as far as it can be judged without a pool.
#include <gtest/gtest.h>

#include "fs/base/bytes.h"
#include "fs/base/text.h"
#include "tools/pool/commands.h"
#include "tools/pool/system_helpers.h"
#include "tools/size.h"

namespace ldpcfs::tools {
namespace {

using Arguments = std::vector<std::string>;

struct Printed {
  int status = 0;
  std::string text;
};

Printed run_program(const Arguments& arguments) {
  Program program("ldpcfs", "", "1.0");
  add_pool_commands(program.root());
  testing::internal::CaptureStdout();
  testing::internal::CaptureStderr();
  const int status = program.run(arguments);
  const std::string errors = testing::internal::GetCapturedStderr();
  return {status, testing::internal::GetCapturedStdout() + errors};
}

void expect_printed(const Arguments& arguments, int status, const std::string& part) {
  const Printed printed = run_program(arguments);
  EXPECT_EQ(printed.status, status) << printed.text;
  EXPECT_NE(printed.text.find(part), std::string::npos) << printed.text;
}

TEST(CommandLine, EachHelpHasAnExample) {
  for (const std::string name : {"create", "mount", "unmount", "status", "fsck", "scrub", "add",
                                 "remove", "replace", "convert"}) {
    expect_printed({name, "--help"}, 0, "Example:\n  ldpcfs " + name + " ");
  }
  expect_printed({"--version"}, 0, "ldpcfs 1.0");
}

TEST(CommandLine, HelpIsACommandToo) {
  EXPECT_EQ(run_program({"help"}).text, run_program({"--help"}).text);
  expect_printed({"help"}, 0, "Commands:");
  expect_printed({"help", "create"}, 0, "Example:\n  ldpcfs create ");
  expect_printed({"help", "replace", "/a"}, 0, "Example:\n  ldpcfs replace ");
  expect_printed({"help", "stauts"}, 2, "did you mean 'status'?");
  // After a command that takes paths, it is a path.
  expect_printed({"status", "help"}, 1, "/help");
}

TEST(CommandLine, AnIncompleteCommandShowsItsExample) {
  expect_printed({"replace", "tank", "/a", "/b"}, 2, "for example:\n  ldpcfs replace ");
}

TEST(CommandLine, ASizeThatIsAlmostRightIsShownRight) {
  expect_printed({"create", "--size", "1,5G", "/a", "/b"}, 2, "write '1.5G'\n");
  expect_printed({"create", "--size", "1,500M", "/a", "/b"}, 2, "write '1500M' or '1.500M'");
  expect_printed({"scrub", "--rate", "1,000,000", "/a"}, 2, "write '1000000'");
  expect_printed({"create", "--size", "2", "GB", "/a", "/b"}, 2, "write --size 2GB or");
  expect_printed({"scrub", "/a", "--rate", "50", "MiB"}, 2, "write --rate 50MiB or");
  EXPECT_FALSE(is_split_size("64", "m") || is_split_size("67108864", "gb"));
}

TEST(CommandLine, AMistypedWordGetsASuggestion) {
  expect_printed({"stauts", "/a"}, 2, "did you mean 'status'?");
  expect_printed({"create", "--partiy", "2", "/a"}, 2, "did you mean '--parity'?");
  expect_printed({"mount", "-o", "degarded", "/a", "/b"}, 2, "did you mean 'degraded'?");
}

TEST(CommandLine, WrongUsageIsRefusedBeforeAnyDiskIsOpened) {
  expect_printed({"fsck"}, 16, "POOL");
  expect_printed({"fsck", "-n", "-y", "/a"}, 16, "-y cannot go with");
  expect_printed({"fsck", "--spare", "/b", "/a"}, 16, "--spare needs -y");
  expect_printed({"fsck", "--rate", "fast", "/a"}, 16, "--rate");
  expect_printed({"mount", "/a"}, 2, "mount point");
  expect_printed({"mount", "-o", "media=tape", "/a", "/b"}, 2, "media takes hdd or ssd");
  expect_printed({"scrub", "-o", "media=tape", "/a"}, 2, "media takes hdd or ssd");
  expect_printed({"replace", "/a", "--disk", "/b"}, 2, "--with");
  expect_printed({"remove", "/a", "--disk", ""}, 2, "--disk");
  expect_printed({"add", "/a", "--disk", "/b", "--disk", "/c"}, 2, "--disk");
  expect_printed({"status", "--json", "--prometheus", "/a"}, 2, "either");
}

TEST(Size, ReadsWhatPeopleTypeAndNothingElse) {
  EXPECT_EQ(parse_size("--size", "4096"), 4096U);
  EXPECT_EQ(parse_size("--size", "500M"), 500 * kMiB);
  EXPECT_EQ(parse_size("--size", "2GiB"), 2 * kGiB);
  EXPECT_EQ(parse_size("--size", "1.5t"), 1536 * kGiB);
  EXPECT_EQ(parse_size("--size", "2 GB"), 2 * kGiB);
  EXPECT_EQ(parse_size("--size", format_size(200 * kMiB)), 200 * kMiB);
  EXPECT_EQ(parse_size("--size", "4 TB", Units::kDecimal), 4'000'000'000'000U);
  EXPECT_EQ(parse_size("--size", "4GiB", Units::kDecimal), 4 * kGiB);
  for (const char* text :
       {"", " ", "1 5G", "2 G B", "G", "0", "-1G", "1e3", "1,5G", "1.2.3G", "2GG", "9E", "nan"}) {
    EXPECT_THROW(parse_size("--size", text), UsageError) << text;
  }
}

TEST(Size, AListHasCountsAndEachSizeItsUnit) {
  EXPECT_EQ(parse_size_list("--size", "2x4G, 1 GiB", Units::kBinary, 3),
            (std::vector<std::uint64_t>{4 * kGiB, 4 * kGiB, kGiB}));
  for (const char* text :
       {"", "1,5G", "4G,", ",4G", "0x4G", "x4G", "2x", "4x1G", "1G,4294967295x1G"}) {
    EXPECT_THROW(parse_size_list("--size", text, Units::kBinary, 3), UsageError) << text;
  }
}

TEST(SystemHelpers, TranslateWhatUtilLinuxPasses) {
  EXPECT_EQ(translate_helper_call("/sbin/mount.ldpcfs",
                                  {"/a", "/b", "-sn", "-o", "ro", "-t", "fuse.ldpcfs"}, true),
            (Arguments{"mount", "-o", "allow_other", "--sloppy", "/a", "/b", "-o", "ro"}));
  EXPECT_EQ(translate_helper_call("mount.ldpcfs", {"/a", "/b"}, false),
            (Arguments{"mount", "/a", "/b"}));
  EXPECT_EQ(translate_helper_call("mount.ldpcfs", {"/a", "/b", "-f"}, true), std::nullopt);
  EXPECT_EQ(translate_helper_call("umount.fuse.ldpcfs", {"/b", "-l", "-v"}, true),
            (Arguments{"unmount", "--lazy", "/b"}));
  EXPECT_EQ(translate_helper_call("umount.ldpcfs", {"/b", "-nf"}, true),
            (Arguments{"unmount", "--force", "/b"}));
  EXPECT_EQ(translate_helper_call("fsck.ldpcfs", {"-p", "/a"}, true),
            (Arguments{"fsck", "-a", "/a"}));
  EXPECT_EQ(translate_helper_call("fsck.ldpcfs", {"-af", "/a"}, true), (Arguments{"fsck", "/a"}));
  EXPECT_EQ(translate_helper_call("mkfs.ldpcfs", {"-f", "-L", "tank", "--parity", "1", "/a"}, true),
            (Arguments{"create", "--force", "--label", "tank", "--parity", "1", "/a"}));
  EXPECT_EQ(translate_helper_call("mount.d/ldpcfs", {"-f"}, true), Arguments{"-f"});
}

}  // namespace
}  // namespace ldpcfs::tools
