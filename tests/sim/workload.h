// Draws random operations. They are those that a kernel could pass on, and some of them must fail.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "tests/sim/model.h"
#include "tests/support/dice.h"

namespace ldpcfs::sim {

class Workload {
 public:
  // Each seed has its own mix of operations and sizes, which reaches further than one mix for all.
  explicit Workload(std::uint64_t seed);

  // Turns to deleting while the files hold more than `budget` bytes.
  Operation next(const Model& model, std::uint64_t budget);

 private:
  std::string draw_name();
  std::string draw_entry(const Node& directory);
  std::uint64_t draw_offset(const Node& file);
  std::uint64_t draw_length();
  Time draw_time();

  void fill_create(Operation& operation);
  void fill_change(Operation& operation, const Node& file);
  // False if the model has no file that suits the operation's kind.
  bool fill(Operation& operation, const Model& model);

  Dice dice_;
  // One entry a share of the chance.
  std::vector<Operation::Kind> mix_;
  std::uint64_t largest_write_;
  unsigned names_;
};

}  // namespace ldpcfs::sim
