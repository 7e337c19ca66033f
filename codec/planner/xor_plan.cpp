// A plan that is a list of steps, each the XOR of some symbols into another.
#include "codec/planner/xor_plan.h"

#include <algorithm>

namespace ldpcfs::codec {
namespace {

class XorPlan final : public ListedPlan {
 public:
  XorPlan(const Formula& formula, std::shared_ptr<Workspace> workspace)
      : workspace_(std::move(workspace)), symbols_(formula.symbols()) {
    lost_ = formula.losses();
    schedule(formula);
    list_first_uses();
    table_bytes_ = steps_.capacity() * sizeof(Step) +
                   (sources_.capacity() + first_uses_.capacity()) * sizeof(Slot);
  }

 private:
  // A symbol's id or, counted on from the last symbol, a temporary in scratch memory.
  using Slot = std::uint32_t;
  static constexpr Slot kNoSlot = ~Slot{0};
  // Larger symbols are done in slices, which bounds the scratch memory and keeps it in the cache.
  static constexpr std::size_t kSliceBytes = 4096;

  // Its sources and first uses begin where those of the step before end.
  struct Step {
    Slot target = 0;
    std::uint32_t sources_end = 0;
    std::uint32_t first_uses_end = 0;
  };

  void schedule(const Formula& formula) {
    std::vector<std::uint32_t> uses = formula.uses();
    std::vector<Slot> slots(formula.values(), kNoSlot);
    for (SymbolId symbol = 0; symbol < symbols_; ++symbol) {
      if (uses[symbol] > 0) {
        reads_.push_back(symbol);
        slots[symbol] = symbol;
      }
    }
    for (const Formula::Output& output : formula.outputs()) {
      recovered_.push_back(output.symbol);
      slots[output.value] = output.symbol;
    }

    std::vector<Slot> unused;
    std::vector<Formula::Value> pending;
    for (Formula::Value sum = symbols_; sum < formula.values(); ++sum) {
      if (slots[sum] == kNoSlot && uses[sum] < 2) {
        continue;
      }
      if (slots[sum] == kNoSlot) {
        slots[sum] = take_temporary(unused);
      }
      const auto terms = formula.terms(sum);
      pending.assign(terms.rbegin(), terms.rend());
      while (!pending.empty()) {
        const Formula::Value term = pending.back();
        pending.pop_back();
        if (slots[term] == kNoSlot) {
          const auto merged = formula.terms(term);
          pending.insert(pending.end(), merged.rbegin(), merged.rend());
          continue;
        }
        sources_.push_back(slots[term]);
        if (--uses[term] == 0 && slots[term] >= symbols_) {
          unused.push_back(slots[term]);
        }
      }
      add_step(slots[sum]);
    }
  }

  Slot take_temporary(std::vector<Slot>& unused) {
    if (unused.empty()) {
      return symbols_ + temporaries_++;
    }
    const Slot slot = unused.back();
    unused.pop_back();
    return slot;
  }

  void add_step(Slot target) {
    const std::size_t count = sources_.size() - (steps_.empty() ? 0 : steps_.back().sources_end);
    operations_ += std::max<std::size_t>(count, 1) - 1;
    steps_.push_back({target, static_cast<std::uint32_t>(sources_.size()), 0});
  }

  // A symbol that no earlier step touched is probably not in the cache.
  void list_first_uses() {
    std::vector<bool> seen(symbols_);
    const auto note = [&](Slot slot) {
      if (slot < symbols_ && !seen[slot]) {
        seen[slot] = true;
        first_uses_.push_back(slot);
      }
    };
    std::size_t source = 0;
    for (Step& step : steps_) {
      for (; source < step.sources_end; ++source) {
        note(sources_[source]);
      }
      note(step.target);
      step.first_uses_end = first_uses_.size();
    }
  }

  void execute(Symbols symbols, std::size_t symbol_bytes) const override {
    const std::size_t slice = std::min(symbol_bytes, kSliceBytes);
    const std::size_t pointer_count = sources_.size() + first_uses_.size();
    Workspace::Scratch scratch(*workspace_,
                               temporaries_ * slice + pointer_count * sizeof(std::byte*));
    auto** sources = reinterpret_cast<const std::byte**>(scratch.data() + temporaries_ * slice);
    const std::byte** first_uses = sources + sources_.size();

    for (std::size_t offset = 0; offset < symbol_bytes; offset += slice) {
      const auto address = [&](Slot slot) {
        return slot < symbols_ ? symbols[slot] + offset
                               : scratch.data() + (slot - symbols_) * slice;
      };
      std::transform(sources_.begin(), sources_.end(), sources, address);
      std::transform(first_uses_.begin(), first_uses_.end(), first_uses, address);
      std::size_t begin = 0;
      for (std::size_t index = 0; index < steps_.size(); ++index) {
        const Step& step = steps_[index];
        const Step& next = steps_[std::min(index + 1, steps_.size() - 1)];
        workspace_->kernels().sum({.target = address(step.target),
                                   .sources = sources + begin,
                                   .source_count = step.sources_end - begin,
                                   .upcoming = first_uses + step.first_uses_end,
                                   .upcoming_count = next.first_uses_end - step.first_uses_end,
                                   .bytes = std::min(slice, symbol_bytes - offset)});
        begin = step.sources_end;
      }
    }
  }

  std::shared_ptr<Workspace> workspace_;
  unsigned symbols_;
  unsigned temporaries_ = 0;
  std::vector<Step> steps_;
  std::vector<Slot> sources_;
  std::vector<Slot> first_uses_;
};

}  // namespace

ListedPlanPtr make_xor_plan(const Formula& formula, std::shared_ptr<Workspace> workspace) {
  return std::make_shared<const XorPlan>(formula, std::move(workspace));
}

}  // namespace ldpcfs::codec
