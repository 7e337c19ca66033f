// What all benchmarks share: clocks, taking turns, and a median with its spread.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "tools/output/json.h"
#include "tools/output/svg_chart.h"

namespace ldpcfs::tools {

// Each counts from an arbitrary start.
double wall_seconds();
double thread_cpu_seconds();
double process_cpu_seconds();

// The most memory that this process has had resident.
std::uint64_t peak_memory_bytes();

// The processor's model, or "unknown processor".
std::string processor_name();

// Calls turn(contender) for each contender, `rounds` times over. Each round starts one contender
// later, so that a drift in the machine's speed, and going first, are shared out among them.
void take_turns(std::size_t contenders, unsigned rounds,
                const std::function<void(std::size_t)>& turn);

struct Spread {
  double median = 0;
  // The least and the greatest sample.
  double low = 0;
  double high = 0;
};

// All zero if there are no samples.
Spread spread_of(std::vector<double> samples);

// As "17.2 (16.8-17.5)".
std::string format_spread(const Spread& spread, int decimals);
// With the keys median, low and high.
Json spread_json(const Spread& spread);
ChartBar spread_bar(const Spread& spread);

// Bytes that do not compress, the same for the same seed.
void fill_incompressible(std::span<std::byte> bytes, std::uint64_t seed);

}  // namespace ldpcfs::tools
