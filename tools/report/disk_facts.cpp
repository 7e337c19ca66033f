#include "tools/report/disk_facts.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <filesystem>
#include <map>
#include <set>
#include <thread>

#include "fs/base/descriptor.h"
#include "fs/base/error.h"
#include "fs/device/timed_calls.h"
#include "fs/device/topology.h"
#include "tools/child.h"
#include "tools/output/phrases.h"
#include "tools/output/udev_text.h"

namespace ldpcfs::tools {
namespace {

using SysfsFolder = std::filesystem::path;

// The kernel has the path of an open member in its cache, so only a hung filesystem takes longer.
constexpr std::chrono::milliseconds kLookupPatience(200);
constexpr std::chrono::milliseconds kSmartPause(10);
constexpr unsigned kDeepestStack = 16;
// In smartctl's exit status.
constexpr int kSmartDiskFailing = 8;
constexpr int kKilledBySignal = 128;

// The start of a file; empty if it cannot be read.
std::string start_of(const Descriptor& file) {
  std::array<char, 16384> text{};
  const ssize_t length = file ? ::pread(file.get(), text.data(), text.size(), 0) : 0;
  return {text.data(), static_cast<std::size_t>(std::max<ssize_t>(length, 0))};
}

std::string start_of(const std::filesystem::path& path) {
  return start_of(Descriptor(::open(path.c_str(), O_RDONLY | O_CLOEXEC)));
}

std::string without_padding(const std::string& text) {
  constexpr std::string_view kPadding(" \t\n\0", 4);
  const std::size_t first = text.find_first_not_of(kPadding);
  return first == std::string::npos
             ? ""
             : text.substr(first, text.find_last_not_of(kPadding) + 1 - first);
}

// The rest of the line that starts with `key`.
std::string value_after(const std::string& lines, const std::string& key) {
  const std::size_t line = ("\n" + lines).find("\n" + key);
  const std::size_t start = line + key.size();
  return line == std::string::npos ? "" : lines.substr(start, lines.find('\n', start) - start);
}

std::string first_known(std::initializer_list<std::string> candidates) {
  for (const std::string& candidate : candidates) {
    if (std::string text = without_padding(candidate); !text.empty()) {
      return text;
    }
  }
  return "";
}

// 0 if there is no such path.
dev_t device_of_member(const std::string& path) {
  try {
    return TimedCalls(kLookupPatience, std::make_shared<HungPaths>()).call(path, [path]() -> dev_t {
      struct statx status {};
      if (::statx(AT_FDCWD, path.c_str(), AT_STATX_DONT_SYNC, STATX_TYPE, &status) != 0) {
        return 0;
      }
      return S_ISBLK(status.stx_mode)
                 ? makedev(status.stx_rdev_major, status.stx_rdev_minor)
                 : device_under(makedev(status.stx_dev_major, status.stx_dev_minor), path);
    });
  } catch (const Error&) {
    // For a filesystem without a number, this goes by the mount table alone.
    return device_under(0, path);
  }
}

void add_disks_under(SysfsFolder device, unsigned depth, std::set<SysfsFolder>& disks) {
  std::error_code error;
  device = std::filesystem::canonical(device, error);
  if (error || depth > kDeepestStack) {
    return;
  }
  if (std::filesystem::exists(device / "partition", error)) {
    device = device.parent_path();
  }
  const std::filesystem::directory_iterator lower(device / "slaves", error);
  if (lower == std::filesystem::directory_iterator()) {
    disks.insert(device);
  }
  for (const auto& entry : lower) {
    add_disks_under(entry.path(), depth + 1, disks);
  }
}

std::set<SysfsFolder> disks_of_member(const std::string& path, const SystemFolders& folders) {
  std::set<SysfsFolder> disks;
  try {
    const dev_t device = device_of_member(path);
    add_disks_under(fmt::format("{}/dev/block/{}:{}", folders.sysfs, major(device), minor(device)),
                    0, disks);
  } catch (const std::exception&) {
    // A disk went away while it was being listed.
    return {};
  }
  return disks;
}

// Only attributes that the kernel keeps in memory: reading a virtio disk's `serial` asks the disk.
DiskFacts facts_of_disk(const SysfsFolder& disk, const SystemFolders& folders) {
  constexpr std::size_t kPageHeaderBytes = 4;
  const std::string udev =
      start_of(folders.udev + "/data/b" + without_padding(start_of(disk / "dev")));
  const std::string serial_page = start_of(disk / "device/vpd_pg80");
  // SCSI cuts an ATA disk's model to 16 letters, and udev has all of it.
  return {first_known({udev_decoded(value_after(udev, "E:ID_MODEL_ENC=")),
                       value_after(udev, "E:ID_MODEL="), start_of(disk / "device/model"),
                       start_of(disk / "device/name")}),
          first_known({value_after(udev, "E:ID_SCSI_SERIAL="),
                       value_after(udev, "E:ID_SERIAL_SHORT="), start_of(disk / "device/serial"),
                       serial_page.substr(std::min(kPageHeaderBytes, serial_page.size())),
                       value_after(udev, "E:ID_SERIAL=")})};
}

struct SmartQuery {
  // 0 once it has ended, or if it never ran.
  pid_t child = 0;
  Descriptor output;
  std::string verdict;
};

SmartQuery start_smart_query(const SysfsFolder& disk) {
  SmartQuery query;
  // The kernel resumes a disk that it has suspended as soon as anybody opens it.
  if (without_padding(start_of(disk / "device/power/runtime_status")) == "suspended") {
    query.verdict = "asleep";
    return query;
  }
  const std::string name = value_after(start_of(disk / "uevent"), "DEVNAME=");
  query.output = Descriptor(::memfd_create("smartctl", MFD_CLOEXEC));
  try {
    if (query.output && !name.empty()) {
      query.child = start_child(
          {"smartctl", "-n", "standby", "-H", "/dev/" + name},
          {.variables = {"LC_ALL=C"}, .output = query.output.get(), .errors = query.output.get()});
    }
  } catch (const Error&) {
    // It is not installed.
  }
  return query;
}

// The exit status alone is the same for a disk that sleeps and for one that cannot be opened.
std::string read_smart_verdict(int status, const std::string& output) {
  const std::string ata = value_after(output, "SMART overall-health self-assessment test result: ");
  const std::string scsi = value_after(output, "SMART Health Status: ");
  if (ata.starts_with("FAILED") ||
      (status < kKilledBySignal && (status & kSmartDiskFailing) != 0)) {
    return "failing";
  }
  if (ata.starts_with("PASSED") || scsi.starts_with("OK")) {
    return "passed";
  }
  if (!scsi.empty()) {
    return "failing";
  }
  const std::string mode = value_after(output, "Device is in ");
  return mode.starts_with("STANDBY") || mode.starts_with("SLEEP") ? "asleep" : "";
}

// Whether it still runs.
bool poll_smart_query(SmartQuery& query) {
  try {
    if (const std::optional<int> status =
            query.child != 0 ? poll_child(query.child) : std::nullopt) {
      query.child = 0;
      query.verdict = read_smart_verdict(*status, start_of(query.output));
    }
  } catch (const Error&) {
    // SIGCHLD is ignored, so it has ended and left no status.
    query.child = 0;
    query.verdict = read_smart_verdict(0, start_of(query.output));
  }
  return query.child != 0;
}

// One that waits for a hung disk does not die until that answers.
void abandon_smart_query(pid_t child) {
  ::kill(child, SIGKILL);
  try {
    std::thread([child] { ::waitpid(child, nullptr, 0); }).detach();
  } catch (const std::system_error&) {
    // It is reaped when this process ends.
  }
}

}  // namespace

DiskFacts disk_facts(const std::string& member_path, const SystemFolders& folders) {
  std::vector<std::string> models;
  std::vector<std::string> serials;
  // The paths of a multipath device lead to one disk.
  const auto add = [](std::vector<std::string>& list, const std::string& text) {
    if (!text.empty() && std::ranges::count(list, text) == 0) {
      list.push_back(text);
    }
  };
  for (const SysfsFolder& disk : disks_of_member(member_path, folders)) {
    const DiskFacts facts = facts_of_disk(disk, folders);
    add(models, facts.model);
    add(serials, facts.serial);
  }
  return {join(models, ", "), join(serials, ", ")};
}

std::vector<std::string> smart_verdicts(const std::vector<std::string>& member_paths,
                                        const SystemFolders& folders,
                                        std::chrono::milliseconds patience) {
  std::vector<std::set<SysfsFolder>> members;
  std::map<SysfsFolder, SmartQuery> queries;
  for (const std::string& path : member_paths) {
    for (const SysfsFolder& disk : members.emplace_back(disks_of_member(path, folders))) {
      if (!queries.contains(disk)) {
        queries.emplace(disk, start_smart_query(disk));
      }
    }
  }
  const auto deadline = std::chrono::steady_clock::now() + patience;
  for (auto& [disk, query] : queries) {
    while (poll_smart_query(query) && std::chrono::steady_clock::now() < deadline) {
      std::this_thread::sleep_for(kSmartPause);
    }
    if (query.child != 0) {
      abandon_smart_query(query.child);
    }
  }

  // A member on several disks is as bad as the worst.
  constexpr std::array<std::string_view, 4> kWorstFirst = {"failing", "", "asleep", "passed"};
  std::vector<std::string> verdicts;
  for (const std::set<SysfsFolder>& disks : members) {
    const auto* worst = std::ranges::find_if(kWorstFirst, [&](std::string_view verdict) {
      return std::ranges::any_of(
          disks, [&](const SysfsFolder& disk) { return queries.at(disk).verdict == verdict; });
    });
    verdicts.emplace_back(worst == kWorstFirst.end() ? "" : *worst);
  }
  return verdicts;
}

}  // namespace ldpcfs::tools
