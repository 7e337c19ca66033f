#include "tests/sim/ledger.h"

#include "fs/base/error.h"
#include "tests/sim/failure.h"

namespace ldpcfs::sim {
namespace {

void require_none(const std::optional<std::string>& difference) {
  if (difference) {
    throw Failure(*difference);
  }
}

}  // namespace

Ledger::Ledger(const Model& start) : states_{start} {}

const Model& Ledger::model() const {
  return states_.back();
}

const std::vector<Model>& Ledger::states() const {
  return states_;
}

int Ledger::apply(const Operation& operation, Filesystem& files) {
  const Model before = model();
  states_.push_back(before);
  const int expected = states_.back().apply(operation);
  InodeId made{};
  try {
    made = perform(operation, before, files);
  } catch (const Error& error) {
    if (error.code() != expected && error.code() != ENOSPC) {
      throw;
    }
    states_.pop_back();
    return error.code();
  }
  require(expected == 0, "it worked, and should have failed with: {}", describe_errno(expected));
  if (operation.kind == Operation::Kind::kCreate) {
    states_.back().bind(model().newest(), made);
  }
  return 0;
}

void Ledger::sync(Filesystem& files) {
  files.sync();
  states_.erase(states_.begin(), states_.end() - 1);
}

void Ledger::closed() {
  states_.erase(states_.begin(), states_.end() - 1);
  states_.back().drop_references();
}

void Ledger::recover(Filesystem& files, Reads reads) {
  states_ = {find_state(files, states_, reads).model()};
}

void Ledger::check_all(Filesystem& files) const {
  require_none(Comparison(files, model(), Reads::kMustWork).whole_tree());
}

void Ledger::check_range(Filesystem& files, NodeId file, std::uint64_t offset,
                         std::uint64_t length) const {
  require_none(Comparison(files, model(), Reads::kMustWork).range(file, offset, length));
}

void Ledger::check_node(Filesystem& files, NodeId node) const {
  require_none(Comparison(files, model(), Reads::kMustWork).one_node(node));
}

}  // namespace ldpcfs::sim
