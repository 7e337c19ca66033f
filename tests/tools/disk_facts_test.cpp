// The machine here is a sysfs, a udev database and a smartctl that the test has made.
#include "tools/report/disk_facts.h"

#include <fmt/core.h>
#include <gtest/gtest.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <filesystem>
#include <fstream>
#include <sstream>

#include "fs/device/topology.h"

namespace ldpcfs::tools {
namespace {

class DiskFactsTest : public testing::Test {
 protected:
  void SetUp() override {
    std::string pattern = testing::TempDir() + "ldpcfs-facts-XXXXXX";
    root_ = std::filesystem::canonical(::mkdtemp(pattern.data()));
    folders_ = {root_ / "sys", root_ / "udev"};
    old_path_ = std::getenv("PATH");
    ::setenv("PATH", (root_ / "bin").c_str(), 1);
  }

  void TearDown() override {
    ::setenv("PATH", old_path_.c_str(), 1);
    std::filesystem::remove_all(root_);
  }

  void put(const std::string& name, const std::string& text) const {
    std::filesystem::create_directories((root_ / name).parent_path());
    std::ofstream(root_ / name) << text;
  }

  void link(const std::string& name, const std::string& target) const {
    std::filesystem::create_directories((root_ / name).parent_path());
    std::filesystem::remove(root_ / name);
    std::filesystem::create_symlink(root_ / target, root_ / name);
  }

  void add_disk(const std::string& name, const std::string& number) const {
    put("sys/devices/" + name + "/dev", number + "\n");
    put("sys/devices/" + name + "/uevent", "MAJOR=8\nDEVNAME=" + name + "\nDEVTYPE=disk\n");
  }

  // Makes it seem that the filesystem of `directory` is on `device`.
  std::string member_on(const std::string& device, const std::string& directory) const {
    struct stat status {};
    EXPECT_EQ(::stat(directory.c_str(), &status), 0);
    const dev_t number = device_under(status.st_dev, directory);
    link(fmt::format("sys/dev/block/{}:{}", major(number), minor(number)), "sys/devices/" + device);
    return directory;
  }

  std::string facts_on(const std::string& device) const {
    const DiskFacts facts = disk_facts(member_on(device, root_), folders_);
    return facts.model + "|" + facts.serial;
  }

  void install_smartctl(const std::string& lines) const {
    put("bin/smartctl",
        fmt::format("#!/bin/sh\nPATH=/usr/bin:/bin\ncd {}\necho \"$*\" >>calls\n{}\n",
                    root_.string(), lines));
    std::filesystem::permissions(root_ / "bin/smartctl", std::filesystem::perms::owner_all);
  }

  std::string calls() const {
    std::ostringstream text;
    text << std::ifstream(root_ / "calls").rdbuf();
    return text.str();
  }

  std::vector<std::string> verdicts(const std::vector<std::string>& members) const {
    return smart_verdicts(members, folders_, std::chrono::minutes(1));
  }

  std::filesystem::path root_;
  SystemFolders folders_;
  std::string old_path_;
};

TEST_F(DiskFactsTest, UdevKnowsMoreThanSysfs) {
  add_disk("sdb", "8:16");
  EXPECT_EQ(facts_on("sdb"), "|");
  put("sys/devices/sdb/device/model", "WDC WD40EFRX-68N\n");
  put("sys/devices/sdb/device/vpd_pg80", std::string("\0\x80\0\x0c", 4) + "    WD-0012 ");
  EXPECT_EQ(facts_on("sdb"), "WDC WD40EFRX-68N|WD-0012");
  put("udev/data/b8:16",
      "S:disk/by-id/x\nE:ID_MODEL=WDC_WD40EFRX-68N32N0\nE:ID_SERIAL=WDC_WD-00123\n"
      "E:ID_MODEL_ENC=WDC\\x20WD40EFRX-68N32N0\\x20\\x20\nE:ID_SERIAL_SHORT=WD-00123\n");
  EXPECT_EQ(facts_on("sdb"), "WDC WD40EFRX-68N32N0|WD-00123");
}

TEST_F(DiskFactsTest, SeesThroughPartitionsAndMappedDevices) {
  for (const std::string name : {"sdb", "sdc"}) {
    add_disk(name, "8:16");
    put("sys/devices/" + name + "/device/model", "Model\n");
    put("sys/devices/" + name + "/device/serial", " 00" + name + "\n");
  }
  put("sys/devices/sdb/sdb1/partition", "1\n");
  EXPECT_EQ(facts_on("sdb/sdb1"), "Model|00sdb");
  link("sys/devices/dm-0/slaves/sdb1", "sys/devices/sdb/sdb1");
  EXPECT_EQ(facts_on("dm-0"), "Model|00sdb");
  link("sys/devices/dm-0/slaves/sdc", "sys/devices/sdc");
  EXPECT_EQ(facts_on("dm-0"), "Model|00sdb, 00sdc");
  // Not those of the disk on which the path would be.
  EXPECT_EQ(disk_facts(root_ / "absent", folders_).serial, "");
  EXPECT_EQ(disk_facts("", folders_).serial, "");
}

TEST_F(DiskFactsTest, ReadsSmartctlsVerdict) {
  add_disk("sdb", "8:16");
  const std::string member = member_on("sdb", root_);
  EXPECT_EQ(verdicts({member})[0], "");
  for (const auto& [script, verdict] : std::vector<std::pair<std::string, std::string>>{
           {"echo 'SMART overall-health self-assessment test result: PASSED'; exit 32", "passed"},
           {"echo 'SMART overall-health self-assessment test result: FAILED!'; exit 24", "failing"},
           {"echo 'SMART Health Status: OK'", "passed"},
           {"echo 'SMART Health Status: FAILURE PREDICTION THRESHOLD EXCEEDED'; exit 8", "failing"},
           {"echo 'Device is in STANDBY mode, exit(2)'; exit 2", "asleep"},
           {"echo 'Smartctl open device: /dev/sdb failed: Permission denied'; exit 2", ""},
           {"kill -KILL $$", ""}}) {
    install_smartctl("echo smartctl 7.3; echo; " + script);
    EXPECT_EQ(verdicts({member})[0], verdict) << script;
  }
}

TEST_F(DiskFactsTest, WakesNoDiskAndAsksEachOnce) {
  add_disk("sdb", "8:16");
  add_disk("sdc", "8:32");
  put("sys/devices/sdc/device/power/runtime_status", "suspended\n");
  install_smartctl("echo 'SMART Health Status: OK'");
  EXPECT_EQ(verdicts({member_on("sdb", root_), member_on("sdc", "/proc"), root_, root_ / "absent"}),
            (std::vector<std::string>{"passed", "asleep", "passed", ""}));
  EXPECT_EQ(calls(), "-n standby -H /dev/sdb\n");
}

TEST_F(DiskFactsTest, AsksAllAtOnceAndGivesUpOnOneThatHangs) {
  add_disk("sdb", "8:16");
  add_disk("sdc", "8:32");
  const std::vector<std::string> members = {member_on("sdb", root_), member_on("sdc", "/proc")};
  install_smartctl(
      "until [ $(wc -l <calls) = 2 ]; do sleep 0.01; done; echo 'SMART Health Status: OK'");
  EXPECT_EQ(verdicts(members), (std::vector<std::string>{"passed", "passed"}));
  install_smartctl("exec sleep 1000");
  EXPECT_EQ(smart_verdicts(members, folders_, std::chrono::milliseconds(100)),
            (std::vector<std::string>{"", ""}));
}

}  // namespace
}  // namespace ldpcfs::tools
