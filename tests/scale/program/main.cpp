// large_pool: makes the image of a large pool with its data left out, and measures a mount of it.
#include <fcntl.h>
#include <fmt/core.h>

#include <charconv>
#include <fstream>

#include "fs/base/error.h"
#include "fs/base/text.h"
#include "tests/scale/population.h"
#include "tests/scale/trial.h"

namespace ldpcfs::scale {
namespace {

constexpr const char* kUsage =
    "usage: large_pool make IMAGE [members=12] [parity=2] [gigabytes=20000] [first-mebibytes=N]\n"
    "                             [percent=90] [files=20000000] [commits=8000]\n"
    "       large_pool try IMAGE [rounds=500]\n";

using Numbers = std::map<std::string, std::uint64_t>;

// `numbers` has the defaults.
Numbers parse(std::span<char*> arguments, Numbers numbers) {
  for (const std::string_view argument : arguments) {
    const std::string_view name = argument.substr(0, argument.find('='));
    const std::string_view value = argument.substr(std::min(name.size() + 1, argument.size()));
    const auto found = numbers.find(std::string(name));
    if (found == numbers.end() || value.empty() ||
        std::from_chars(value.begin(), value.end(), found->second).ptr != value.end() ||
        found->second == 0 || found->second > UINT32_MAX) {
      throw Error(EINVAL,
                  fmt::format("{}: is no NAME=NUMBER of this command, with a number from 1 up",
                              printable(argument)));
    }
  }
  return numbers;
}

Descriptor open_image(const char* path, int flags) {
  Descriptor file(open(path, O_RDWR | O_CLOEXEC | flags, 0600));
  if (file.get() < 0) {
    throw_errno(printable(path));
  }
  return file;
}

// `field` is one of /proc/self/status.
std::uint64_t memory_bytes(std::string_view field) {
  std::ifstream status("/proc/self/status");
  for (std::string line; std::getline(status, line);) {
    if (line.starts_with(field)) {
      return std::stoull(line.substr(field.size())) * kKiB;
    }
  }
  throw Error(ENOTSUP, "the system does not say how much memory is in use");
}

void make(const char* path, std::span<char*> arguments) {
  constexpr std::uint64_t kGigabyte = 1'000'000'000;
  const Plan usual;
  Numbers numbers = parse(arguments, {{"members", 12},
                                      {"parity", usual.parity},
                                      {"gigabytes", usual.member_bytes / kGigabyte},
                                      {"first-mebibytes", 0},
                                      {"percent", usual.percent_full},
                                      {"files", usual.files},
                                      {"commits", usual.commits}});
  const Plan plan{static_cast<unsigned>(numbers["parity"]),
                  numbers["gigabytes"] * kGigabyte / kBlockBytes * kBlockBytes, numbers["percent"],
                  numbers["files"], numbers["commits"]};
  const std::uint64_t first = numbers["first-mebibytes"] * kMiB;
  if (first > plan.member_bytes || plan.percent_full > 100) {
    throw Error(EINVAL, "the members can only grow, and be 100 percent full at most");
  }
  ImageHost host(open_image(path, O_CREAT | O_EXCL), numbers["members"],
                 first == 0 ? plan.member_bytes : first);
  populate(host, plan);
  host.save();
}

void try_image(const char* path, std::span<char*> arguments) {
  const std::uint64_t rounds = parse(arguments, {{"rounds", 500}}).at("rounds");
  ImageHost host(open_image(path, 0));
  const std::uint64_t own_memory = memory_bytes("VmRSS:");
  const Findings found = try_pool(host, rounds);
  const PoolStatus& status = found.status;
  fmt::print("{} members of {}, zones of {}, {} segments\n", status.members.size(),
             format_size(status.members.front().size), format_size(found.zone_bytes),
             found.segments);
  fmt::print("{} of {} in use, {} inodes, a database of {}\n",
             format_size(status.capacity - status.available), format_size(status.capacity),
             status.files, format_size(found.database_bytes));
  fmt::print("peak memory {}, besides {} for the simulated disks\n\n",
             format_size(memory_bytes("VmHWM:") - own_memory), format_size(own_memory));
  fmt::print("{:36}{:>12}{:>18}{:>24}\n", "milliseconds a call", "processor", "disks, modelled",
             "reads under the lock");
  for (const Cost& cost : found.costs) {
    fmt::print("{:36}{:12.4f}{:18.1f}{:24.1f}\n", cost.what, cost.processor.count() * 1000,
               cost.disks.count() * 1000, cost.locked.count() * 1000);
  }
}

}  // namespace
}  // namespace ldpcfs::scale

int main(int argc, char** argv) {
  const std::span arguments(argv, argc);
  const std::string_view command = argc > 2 ? arguments[1] : "";
  try {
    if (command == "make") {
      ldpcfs::scale::make(arguments[2], arguments.subspan(3));
    } else if (command == "try") {
      ldpcfs::scale::try_image(arguments[2], arguments.subspan(3));
    } else {
      fmt::print(stderr, "{}", ldpcfs::scale::kUsage);
      return 2;
    }
  } catch (const std::exception& error) {
    fmt::print(stderr, "large_pool: {}\n", error.what());
    return 1;
  }
  return 0;
}
