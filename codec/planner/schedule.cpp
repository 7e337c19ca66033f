// Lists the steps first, and then gives their values slots from the last step to the first. Seen
// that way a step frees its target's slot, and a value that the step is the last to read takes it
// over. So most steps work in place, and touch few cache lines.
#include "codec/planner/schedule.h"

#include <algorithm>

namespace ldpcfs::codec {
namespace {

class Scheduler {
 public:
  explicit Scheduler(const Formula& formula)
      : formula_(formula), slots_(formula.values(), kUnplaced) {
    for (SymbolId symbol = 0; symbol < formula.symbols(); ++symbol) {
      slots_[symbol] = symbol;
    }
    for (const Formula::Output& output : formula.outputs()) {
      slots_[output.value] = output.symbol;
    }
  }

  Schedule run() {
    list_steps();
    for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
      unused_.push_back(slots_[step->target]);
      for (Value term : terms_of(*step)) {
        place(term);
      }
    }
    std::vector<Slot> givens;
    for (unsigned given = 0; given < formula_.givens(); ++given) {
      givens.push_back(place(formula_.symbols() + given));
    }

    Program program(formula_.symbols(), temporaries_);
    for (const Step& step : steps_) {
      const std::span<Value> terms = terms_of(step);
      std::transform(terms.begin(), terms.end(), terms.begin(),
                     [&](Value term) { return slots_[term]; });
      program.add_sum(slots_[step.target], terms);
    }
    return {std::move(program), std::move(givens)};
  }

 private:
  using Value = Formula::Value;
  static constexpr Slot kUnplaced = kZeroSlot - 1;

  struct Step {
    Value target = 0;
    std::size_t begin = 0;
    std::size_t end = 0;
  };

  std::span<Value> terms_of(const Step& step) {
    return std::span(terms_).subspan(step.begin, step.end - step.begin);
  }

  void list_steps() {
    const std::vector<std::uint32_t> uses = formula_.uses();
    const Value first_sum = formula_.symbols() + formula_.givens();
    const auto is_kept = [&](Value value) {
      return value < first_sum || uses[value] > 1 || slots_[value] != kUnplaced;
    };
    std::vector<Value> pending;
    std::vector<Value> terms;
    for (Value sum = first_sum; sum < formula_.values(); ++sum) {
      if (!is_kept(sum)) {
        continue;
      }
      terms.clear();
      for (pending = {sum}; !pending.empty();) {
        const Value value = pending.back();
        pending.pop_back();
        if (value != sum && is_kept(value)) {
          terms.push_back(value);
        } else {
          const auto merged = formula_.terms(value);
          pending.insert(pending.end(), merged.rbegin(), merged.rend());
        }
      }
      add_steps(sum, terms);
    }
  }

  // A sum too wide for the kernel becomes a chain of steps of even width.
  void add_steps(Value target, std::span<const Value> terms) {
    std::size_t left =
        terms.size() <= kMostSources ? 1 : (terms.size() + kMostSources - 3) / (kMostSources - 1);
    for (bool first = true; left > 0; --left, first = false) {
      const std::size_t begin = terms_.size();
      if (!first) {
        terms_.push_back(steps_.back().target);
      }
      const std::size_t taken = (terms.size() + left - 1) / left;
      terms_.insert(terms_.end(), terms.begin(), terms.begin() + taken);
      terms = terms.subspan(taken);
      steps_.push_back({left == 1 ? target : add_value(), begin, terms_.size()});
    }
  }

  Value add_value() {
    slots_.push_back(kUnplaced);
    return slots_.size() - 1;
  }

  Slot place(Value value) {
    if (slots_[value] != kUnplaced) {
      return slots_[value];
    }
    if (unused_.empty()) {
      unused_.push_back(formula_.symbols() + temporaries_++);
    }
    slots_[value] = unused_.back();
    unused_.pop_back();
    return slots_[value];
  }

  const Formula& formula_;
  // By value.
  std::vector<Slot> slots_;
  std::vector<Step> steps_;
  std::vector<Value> terms_;
  std::vector<Slot> unused_;
  unsigned temporaries_ = 0;
};

}  // namespace

Schedule schedule(const Formula& formula) {
  return Scheduler(formula).run();
}

}  // namespace ldpcfs::codec
