// Runs the simulator on a range of seeds, or shows what one seed does.
#include <fmt/core.h>

#include <charconv>
#include <cstdio>
#include <optional>
#include <string_view>

#include "tests/sim/simulation.h"

namespace {

using ldpcfs::sim::Outcome;

std::optional<std::uint64_t> parse_seed(std::string_view text) {
  std::uint64_t seed = 0;
  const char* end = text.data() + text.size();
  const auto parsed = std::from_chars(text.data(), end, seed);
  return parsed.ec == std::errc() && parsed.ptr == end ? std::optional(seed) : std::nullopt;
}

Outcome run_seed(std::uint64_t seed) {
  return ldpcfs::sim::simulate(ldpcfs::sim::draw_scenario(seed), seed);
}

int show_seed(std::uint64_t seed) {
  const Outcome outcome = run_seed(seed);
  for (const std::string& line : outcome.journal.lines) {
    fmt::print("{}\n", line);
  }
  fmt::print("seed {}: {}\n", seed, outcome.failure.value_or("passed"));
  return outcome.failure ? 1 : 0;
}

int run_seeds(std::uint64_t first, std::uint64_t last) {
  ldpcfs::sim::Tally tally;
  std::uint64_t failed = 0;
  for (std::uint64_t seed = first; seed <= last; ++seed) {
    // If the process dies, this names the seed.
    fmt::print(stderr, "seed {}\r", seed);
    const Outcome outcome = run_seed(seed);
    if (outcome.failure) {
      fmt::print("seed {}: {}\n", seed, *outcome.failure);
      std::fflush(stdout);
      ++failed;
    }
    for (const auto& [kind, count] : outcome.journal.tally) {
      tally[kind] += count;
    }
  }
  for (const auto& [kind, count] : tally) {
    fmt::print("{:>12}  {}\n", count, kind);
  }
  fmt::print("{} of {} seeds failed\n", failed, last - first + 1);
  return failed > 0 ? 1 : 0;
}

}  // namespace

int main(int argc, char** argv) {
  const std::optional<std::uint64_t> first = parse_seed(argc > 1 ? argv[1] : "");
  const std::optional<std::uint64_t> last = parse_seed(argv[argc - 1]);
  if (argc > 3 || !first || !last || *last < *first) {
    fmt::print(stderr,
               "usage: simulate FIRST LAST   run these seeds\n"
               "       simulate SEED         show each step of one\n");
    return 2;
  }
  return argc == 2 ? show_seed(*first) : run_seeds(*first, *last);
}
