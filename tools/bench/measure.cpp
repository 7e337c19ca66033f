// Clocks and order statistics for the benchmarks.
#include "tools/bench/measure.h"

#include <fmt/core.h>
#include <sys/resource.h>

#include <algorithm>
#include <cstring>
#include <ctime>
#include <fstream>

namespace ldpcfs::tools {
namespace {

double clock_seconds(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return static_cast<double>(time.tv_sec) + 1e-9 * static_cast<double>(time.tv_nsec);
}

// SplitMix64.
std::uint64_t next_noise(std::uint64_t& state) {
  std::uint64_t word = state += 0x9e3779b97f4a7c15;
  word = (word ^ (word >> 30)) * 0xbf58476d1ce4e5b9;
  word = (word ^ (word >> 27)) * 0x94d049bb133111eb;
  return word ^ (word >> 31);
}

}  // namespace

double wall_seconds() {
  return clock_seconds(CLOCK_MONOTONIC);
}

double thread_cpu_seconds() {
  return clock_seconds(CLOCK_THREAD_CPUTIME_ID);
}

double process_cpu_seconds() {
  return clock_seconds(CLOCK_PROCESS_CPUTIME_ID);
}

std::uint64_t peak_memory_bytes() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return static_cast<std::uint64_t>(usage.ru_maxrss) * 1024;
}

std::string processor_name() {
  std::ifstream info("/proc/cpuinfo");
  for (std::string line; std::getline(info, line);) {
    const std::size_t separator = line.find(": ");
    if (line.starts_with("model name") && separator != std::string::npos) {
      return line.substr(separator + 2);
    }
  }
  return "unknown processor";
}

void take_turns(std::size_t contenders, unsigned rounds,
                const std::function<void(std::size_t)>& turn) {
  for (unsigned round = 0; round < rounds; ++round) {
    for (std::size_t place = 0; place < contenders; ++place) {
      turn((round + place) % contenders);
    }
  }
}

Spread spread_of(std::vector<double> samples) {
  if (samples.empty()) {
    return {};
  }
  std::sort(samples.begin(), samples.end());
  const double median = (samples[(samples.size() - 1) / 2] + samples[samples.size() / 2]) / 2;
  return {.median = median, .low = samples.front(), .high = samples.back()};
}

std::string format_spread(const Spread& spread, int decimals) {
  return fmt::format("{0:.{3}f} ({1:.{3}f}-{2:.{3}f})", spread.median, spread.low, spread.high,
                     decimals);
}

Json spread_json(const Spread& spread) {
  return Json::object()
      .set("median", spread.median)
      .set("low", spread.low)
      .set("high", spread.high);
}

ChartBar spread_bar(const Spread& spread) {
  return {.value = spread.median, .low = spread.low, .high = spread.high};
}

void fill_incompressible(std::span<std::byte> bytes, std::uint64_t seed) {
  // Mixed first, or some pairs of seeds would give one sequence at two offsets.
  std::uint64_t state = next_noise(seed);
  for (; bytes.size() >= sizeof state; bytes = bytes.subspan(sizeof state)) {
    const std::uint64_t word = next_noise(state);
    std::memcpy(bytes.data(), &word, sizeof word);
  }
  for (std::byte& byte : bytes) {
    byte = static_cast<std::byte>(next_noise(state));
  }
}

}  // namespace ldpcfs::tools
