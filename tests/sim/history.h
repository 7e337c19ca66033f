// Carries out changes on a pool and on the model, and remembers each state since the last sync:
// after a crash the pool must show one of them.
#pragma once

#include <cstdint>
#include <vector>

#include "tests/sim/comparison.h"
#include "tests/sim/model.h"

namespace ldpcfs::sim {

// Each call throws Failure if the pool disagrees. An Error that the model does not explain passes
// through, and the change may then have happened or not.
class History {
 public:
  explicit History(const Model& start = {});

  const Model& model() const;
  // Oldest first.
  const std::vector<Model>& states() const;

  // Returns the errno that the pool gave. ENOSPC is taken as a refusal that changed nothing.
  int apply(const Operation& operation, Filesystem& files);
  // An operation has failed on a pool that goes on. Finds out whether it happened.
  void resolve(const Operation& operation, Filesystem& files);
  void sync(Filesystem& files);
  // The pool has been closed.
  void closed();
  // Goes on from the state that a pool shows after a crash. False if bytes that cannot be read
  // hide which one that is.
  bool recover(Filesystem& files, Reads reads = Reads::kMustWork);

  void check_all(Filesystem& files) const;
  void check_range(Filesystem& files, NodeId file, std::uint64_t offset,
                   std::uint64_t length) const;
  void check_node(Filesystem& files, NodeId node) const;

 private:
  std::vector<Model> states_;
};

}  // namespace ldpcfs::sim
