// Runs an action at the end of a scope, however the scope ends.
#pragma once

#include <utility>

namespace ldpcfs {

// The action must not throw.
template <typename Action>
class Finally {
 public:
  explicit Finally(Action action) : action_(std::move(action)) {}

  Finally(const Finally&) = delete;
  Finally& operator=(const Finally&) = delete;

  ~Finally() {
    action_();
  }

 private:
  Action action_;
};

}  // namespace ldpcfs
