#include "tests/sim/history.h"

#include <algorithm>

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

History::History(const Model& start) : states_{start} {}

const Model& History::model() const {
  return states_.back();
}

const std::vector<Model>& History::states() const {
  return states_;
}

int History::apply(const Operation& operation, Filesystem& files) {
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

void History::resolve(const Operation& operation, Filesystem& files) {
  // Only freeing takes more than one change. Bytes that cannot be read would not tell either way.
  const bool in_steps = only_deletes(operation) || operation.changes.size ||
                        operation.kind == Operation::Kind::kRename;
  if (!in_steps || Comparison(files, model(), Reads::kSkipped).whole_tree()) {
    states_.pop_back();
  }
}

void History::sync(Filesystem& files) {
  files.sync();
  states_.erase(states_.begin(), states_.end() - 1);
}

void History::closed() {
  states_.erase(states_.begin(), states_.end() - 1);
  states_.back().drop_references();
}

bool History::recover(Filesystem& files, Reads reads) {
  const Comparison found = find_state(files, states_, reads);
  const auto matches = [&](Model state) {
    state.drop_references();
    return !Comparison(files, state, reads).whole_tree();
  };
  if (!found.unreadable().empty() && std::ranges::count_if(states_, matches) > 1) {
    return false;
  }
  states_ = {found.model()};
  return true;
}

void History::check_all(Filesystem& files) const {
  require_none(Comparison(files, model(), Reads::kMustWork).whole_tree());
}

void History::check_range(Filesystem& files, NodeId file, std::uint64_t offset,
                          std::uint64_t length) const {
  require_none(Comparison(files, model(), Reads::kMustWork).range(file, offset, length));
}

void History::check_node(Filesystem& files, NodeId node) const {
  require_none(Comparison(files, model(), Reads::kMustWork).one_node(node));
}

}  // namespace ldpcfs::sim
