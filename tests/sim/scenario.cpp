#include "tests/sim/scenario.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

namespace ldpcfs::sim {
namespace {

constexpr std::array kMishapNames = {
    "unplugged disk", "deleted member",     "hung disk",        "read errors",
    "write errors",   "failed flush",       "bit rot",          "bad sectors",
    "lost writes",    "misdirected writes", "filled filesystem"};

std::vector<DiskOptions> draw_disks(Dice& dice, unsigned count, bool crowded) {
  const bool mixed_sizes = dice.percent(30);
  const unsigned block_share = dice.pick<unsigned>({0, 0, 50, 100});
  DiskOptions options;
  options.rotational = dice.percent(20);
  options.in_memory = !options.rotational && dice.percent(30);
  std::vector<DiskOptions> disks;
  while (disks.size() < count) {
    options.capacity = (crowded ? 16 : 32) * kMiB + (mixed_sizes ? dice.below(16) * kMiB : 0);
    options.block_device = dice.percent(block_share);
    disks.push_back(options);
  }
  return disks;
}

std::vector<Event> draw_events(Dice& dice) {
  std::vector<Event> events(40, Event::kChange);
  const auto add = [&](Event event, const std::vector<unsigned>& shares) {
    events.insert(events.end(), dice.pick(shares), event);
  };
  add(Event::kBurst, {0, 0, 0, 0, 0, 0, 0, 3});
  add(Event::kRead, {2, 8});
  add(Event::kSync, {2, 6, 15});
  add(Event::kUpkeep, {0, 2, 5});
  add(Event::kRemount, {0, 0, 1});
  add(Event::kCrash, {0, 1, 2, 4});
  add(Event::kMishap, {0, 2, 3, 6});
  add(Event::kMend, {0, 1, 3});
  add(Event::kJob, {0, 1, 3});
  add(Event::kRepair, {0, 0, 1});
  add(Event::kAudit, {0, 0, 1});
  return events;
}

}  // namespace

const char* name_of(Mishap mishap) {
  return kMishapNames.at(static_cast<std::size_t>(mishap));
}

Scenario draw_scenario(std::uint64_t seed) {
  Dice dice(seed);
  Scenario scenario;
  scenario.careless = seed % 2 == 1;
  scenario.crowded = dice.percent(scenario.careless ? 25 : 12);
  const unsigned count = scenario.crowded ? dice.between(2, scenario.careless ? 5 : 4)
                                          : dice.pick<unsigned>({2, 3, 3, 4, 4, 4, 5, 5, 6, 8});
  scenario.disks = draw_disks(dice, count, scenario.crowded);
  scenario.parity = std::min(count - 1, dice.pick<unsigned>({1, 1, 2, 2, 2, 3}));
  scenario.code = dice.percent(75) ? "ldpc" : "rs";
  scenario.neighbour = dice.percent(10);
  scenario.budget = scenario.crowded ? kGiB : dice.pick<std::uint64_t>({kMiB, 2 * kMiB, 4 * kMiB});
  scenario.steps = dice.between(30, 110);
  scenario.events = draw_events(dice);
  while (scenario.mishaps.empty()) {
    for (std::size_t i = 0; i < kMishapNames.size(); ++i) {
      if (dice.percent(35)) {
        scenario.mishaps.push_back(static_cast<Mishap>(i));
      }
    }
  }
  return scenario;
}

std::string describe(const Scenario& scenario) {
  std::string text = fmt::format("{} at parity {} on", scenario.code, scenario.parity);
  for (const DiskOptions& disk : scenario.disks) {
    text += fmt::format(" {}M{}", disk.capacity / kMiB, disk.block_device ? " (device)" : "");
  }
  return text + (scenario.crowded ? ", crowded" : "") + (scenario.careless ? ", careless" : "");
}

}  // namespace ldpcfs::sim
