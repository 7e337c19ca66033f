// `ldpcfs bench fs`, `ldpcfs bench hdd` and `ldpcfs bench repair`, at the smallest sizes.
#include <csignal>
#include <filesystem>
#include <fstream>
#include <set>

#include "tests/mount/harness/report.h"
#include "tests/mount/harness/scratch.h"
#include "tools/bench/fs/mounts.h"
#include "tools/bench/process.h"

namespace ldpcfs::test {
namespace {

std::string whole_file(const std::string& path) {
  std::ifstream file(path);
  return {std::istreambuf_iterator<char>(file), {}};
}

double median_of(const Report& spread) {
  return std::stod(spread["median"].dump());
}

// As "ldpc read degraded 1".
std::set<std::string> measured_in(const Report& report) {
  std::set<std::string> names;
  for (const Report& result : report["results"].items()) {
    EXPECT_GT(median_of(result["value"]), 0) << result.dump();
    names.insert(result["contender"].text() + " " + result["load"].text() + " " +
                 result["state"].text() + " " + result["jobs"].dump());
  }
  return names;
}

class Bench : public MountTest {
 protected:
  // Holds a file of the user's, which no benchmark may touch.
  std::string place(const std::string& name = "place") const {
    std::ofstream(directory(name) + "/mine") << "precious";
    return path(name);
  }

  void expect_left_clean(const std::string& name = "place") const {
    EXPECT_EQ(std::distance(std::filesystem::directory_iterator(path(name)), {}), 1);
    EXPECT_EQ(whole_file(path(name) + "/mine"), "precious");
    EXPECT_FALSE(contains(whole_file("/proc/self/mounts"), path("")));
    for (const auto& device : std::filesystem::directory_iterator("/sys/block")) {
      EXPECT_FALSE(contains(whole_file(device.path() / "loop/backing_file"), path("")));
    }
  }

  static Words tiny_fs() {
    return {"bench", "fs", "--quick", "--size", "4M", "--files", "20", "--seconds", "0.02"};
  }

  // A folder for PATH in which `name` is a shell script.
  Launch with_script(const std::string& name, const std::string& script) const {
    const std::string file = directory("bin") + "/" + name;
    std::ofstream(file) << "#!/bin/sh\n" << script << "\n";
    std::filesystem::permissions(file, std::filesystem::perms::owner_all);
    return {.environment = {"PATH=" + path("bin") + ":/usr/bin:/bin"}};
  }
};

class BenchWithFio : public Bench {
 protected:
  void SetUp() override {
    Bench::SetUp();
    if (tools::find_program("fio").empty()) {
      GTEST_SKIP() << "fio is not installed";
    }
  }
};

TEST_F(BenchWithFio, RunsEachLoadHealthyAndDegraded) {
  const std::string odd = "it's a: $(place),\n";
  const Outcome outcome = ldpcfs(
      tiny_fs() + Words{"-c", "ldpc", "--json", "--svg", path("fs.svg"), place(), place(odd)});
  ASSERT_TRUE(succeeds(outcome));
  const Report report(outcome.out);
  std::set<std::string> wanted = {"ldpc scrub healthy 1", "ldpc fix healthy 1"};
  for (const std::string load :
       {"write", "read", "randread", "randwrite", "fsync", "untar", "stat", "delete"}) {
    wanted.insert({"ldpc " + load + " healthy 1", "ldpc " + load + " degraded 1"});
  }
  EXPECT_EQ(measured_in(report), wanted);
  EXPECT_GT(report["results"][0]["peak_memory_bytes"].number(), 0);
  EXPECT_EQ(report["targets"][0]["name"].text(), "read: ldpc degraded / healthy");
  EXPECT_GT(std::stod(report["targets"][0]["value"].dump()), 0);
  EXPECT_EQ(report["targets"][0]["at_least"].dump() + report["targets"][0]["met"].dump(),
            "nullnull");
  EXPECT_TRUE(contains(whole_file(path("fs.svg")), "Sequential I/O, degraded"));
  expect_left_clean();
  expect_left_clean(odd);
}

TEST_F(BenchWithFio, PrintsATableOfSeveralJobsAndALargeFile) {
  const Outcome outcome =
      ldpcfs(tiny_fs() + Words{"-c", "ldpc", "-l", "write", "--jobs", "4", "--states", "healthy",
                               "--large", "10M", place()});
  ASSERT_TRUE(succeeds(outcome));
  EXPECT_TRUE(contains(outcome.out, "write x4"));
  EXPECT_TRUE(contains(outcome.out, "read: ldpc large file / a tenth of it"));
}

TEST_F(BenchWithFio, MeasuresEachPeerOrSaysWhyNot) {
  const Words peers =
      full_size() ? Words{"btrfs", "mergerfs", "zfs-fuse", "snapraid"} : Words{"btrfs", "mergerfs"};
  Words command = tiny_fs() + Words{"-c", "mirror", "-l", "untar,scrub", "--json", place()};
  for (const std::string& peer : peers) {
    command = command + Words{"-c", peer};
  }
  const Outcome outcome = ldpcfs(command);
  ASSERT_TRUE(succeeds(outcome));
  const Report report(outcome.out);
  for (const std::string& peer : peers) {
    EXPECT_NE(bool(contains(report["results"].dump(), '"' + peer + '"')),
              bool(contains(report["skipped"].dump(), '"' + peer + '"')))
        << peer;
  }
  expect_left_clean();
}

TEST_F(BenchWithFio, MeasuresTheDaemonThatDoesNothingAsTheLimit) {
  const Outcome outcome = ldpcfs(tiny_fs() + Words{"-c", "ldpc,null", "-l", "read,untar,stat",
                                                   "--states", "healthy", "--json", place()});
  ASSERT_TRUE(succeeds(outcome));
  const Report report(outcome.out);
  const std::set<std::string> wanted = {"ldpc read healthy 1", "ldpc untar healthy 1",
                                        "ldpc stat healthy 1", "null read healthy 1",
                                        "null untar healthy 1"};
  EXPECT_EQ(measured_in(report), wanted);
  EXPECT_EQ(report["targets"][0]["name"].text(), "read: ldpc / null");
  EXPECT_EQ(report["targets"][1]["name"].text(), "untar: ldpc / null");
  expect_left_clean();
}

TEST_F(BenchWithFio, FailsIfTheDataDoesNotReadBack) {
  // After each write it changes a byte, as a faulty filesystem might.
  const Launch faulty = with_script(
      "fio", tools::find_program("fio") +
                 " \"$@\" || exit\ncase \"$*\" in *--rw=write*) printf spoilt | dd of=data.0 bs=1 "
                 "seek=70000 conv=notrunc status=none;; esac");
  const Outcome outcome = ldpcfs(tiny_fs() + Words{"-c", "ldpc", "-l", "write", place()}, faulty);
  EXPECT_TRUE(exits(outcome, 1));
  EXPECT_TRUE(contains(outcome.out, "Failed ldpc: verify after"));
  expect_left_clean();
}

TEST_F(Bench, SkipsAPeerThatDoesNotStart) {
  const Outcome outcome = ldpcfs(
      tiny_fs() + Words{"-c", "raid5,mergerfs", "-l", "stat", "--states", "healthy", place()},
      with_script("mergerfs", "echo out of order >&2; exit 3"));
  ASSERT_TRUE(succeeds(outcome));
  EXPECT_TRUE(contains(outcome.out, "Skipped mergerfs: mergerfs did not mount: out of order"));
  expect_left_clean();
}

TEST_F(Bench, CleansUpAfterCtrlC) {
  const Launch stalling =
      with_script("fio", "exec 3>held; touch '" + path("started") + "'; exec sleep 600");
  Process bench(Words{program_path()} + tiny_fs() + Words{"-c", "ldpc", "-l", "write", place()},
                stalling);
  ASSERT_TRUE(eventually([&] { return std::filesystem::exists(path("started")); }));
  ASSERT_TRUE(contains(whole_file("/proc/self/mounts"), path("")));
  bench.signal(SIGINT);
  EXPECT_TRUE(exits(bench.wait(), 130));
  expect_left_clean();
}

TEST_F(Bench, RefusesBadInputBeforeItStarts) {
  for (const Words& wrong : std::vector<Words>{{"fs", "-c", "ext9"},
                                               {"fs", "-l", "read,"},
                                               {"fs", "--jobs", "0"},
                                               {"fs", "--seconds", "0"},
                                               {"fs", "--size", "1k"},
                                               {"hdd", "--slowdown", "0.5"},
                                               {"hdd", "--turnovers", "0"},
                                               {"hdd", "--aged-size", "1M"},
                                               {"repair", "--rounds", "0"},
                                               {"repair", "--files", "0"},
                                               {"all", "--large", "1"}}) {
    const Outcome outcome = ldpcfs(Words{"bench"} + wrong + Words{place()});
    EXPECT_TRUE(exits(outcome, 2)) << wrong[1];
  }
  for (const std::string command : {"fs", "hdd", "repair", "all"}) {
    EXPECT_TRUE(refuses(ldpcfs({"bench", command, place(), path("absent")}), "absent"));
  }
  EXPECT_TRUE(refuses(ldpcfs({"bench", "repair", "--size", "900T", place()}), "smaller --size"));
  EXPECT_TRUE(refuses(ldpcfs({"bench", "fs", "--svg", path("no/x.svg"), place()}), "no/x.svg"));
  expect_left_clean();
}

TEST_F(Bench, HddCountsWhatTheModelledDisksDid) {
  if (!tools::loop_obstacle().empty()) {
    GTEST_SKIP() << tools::loop_obstacle();
  }
  const Outcome outcome = ldpcfs({"bench", "hdd", "--quick", "--size", "4M", "--slowdown", "1",
                                  "-c", "ldpc", "-l", "stream", "--json", place()});
  ASSERT_TRUE(succeeds(outcome));
  const Report report(outcome.out);
  EXPECT_EQ(report["modelled"].dump(), "true");
  EXPECT_EQ(measured_in(report),
            (std::set<std::string>{"ldpc write healthy 1", "ldpc read healthy 1"}));
  const Report write = report["results"][0];
  EXPECT_GE(median_of(write["bytes_written"]), (4 << 20) * 8 / 6);
  EXPECT_GE(median_of(write["flushes"]), 8);
  EXPECT_GT(median_of(write["seeks"]), 0);
  EXPECT_GE(median_of(report["results"][1]["bytes_read"]), 3 << 20);
  EXPECT_GT(write["peak_memory_bytes"].number(), 0);
  expect_left_clean();
}

TEST_F(Bench, RepairCountsReadsAndLostFiles) {
  const Outcome outcome =
      ldpcfs({"bench", "repair", "--quick", "--size", "16M", "--files", "8", "-c",
              "ldpc-6+2,rs-6+2", "--json", "--svg", path("repair.svg"), place()});
  ASSERT_TRUE(succeeds(outcome));
  const Report report(outcome.out);
  EXPECT_EQ(measured_in(report).size(), 6);
  for (const Report& result : report["results"].items()) {
    if (result["contender"].text() == "rs-6+2" && result["load"].text() == "rebuild") {
      // Six columns for one: as much as the files hold, and their checksums.
      EXPECT_NEAR(median_of(result["bytes_read"]) / (17 << 20), 1, 0.1);
      EXPECT_LE(median_of(result["read_per_rebuilt"]), 6.5);
    }
  }
  ASSERT_EQ(report["damage"].items().size(), 28);
  for (const Report& point : report["damage"].items()) {
    const bool degraded = point["members_lost"].number() > 0;
    if (point["bad_share"].dump() == "0.2" && degraded) {
      EXPECT_GT(median_of(point["files_lost"]), 0);
    } else if (point["bad_share"].dump() == "0.001" && !degraded) {
      EXPECT_EQ(median_of(point["files_lost"]), 0);
    }
  }
  EXPECT_EQ(report["targets"].items().size(), 4);
  EXPECT_TRUE(contains(whole_file(path("repair.svg")), "Files lost"));
  expect_left_clean();
}

}  // namespace
}  // namespace ldpcfs::test
