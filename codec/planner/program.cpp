// Records kernel jobs, and runs them slice by slice.
#include "codec/planner/program.h"

#include <algorithm>
#include <array>

namespace ldpcfs::codec {
namespace {

constexpr std::size_t kMostStepSlots =
    std::max(1 + kMostSources, kMostSweepColumns[1] + 3 * kMostSlopes);

// From one temporary to the next. Addresses 4 KiB apart share a set of the first-level cache, so
// they are staggered by a line.
constexpr std::size_t kScratchStride = kSliceBytes + 64;

alignas(64) constexpr std::array<std::byte, kSliceBytes> kZeroSlice{};

}  // namespace

Program::Program(unsigned symbols, unsigned temporaries)
    : uses_(symbols, Use::kNone), last_places_(symbols), temporaries_(temporaries) {}

Slot Program::add_carries(unsigned count) {
  const Slot first = uses_.size() + temporaries_ + carries_;
  carries_ += count;
  return first;
}

void Program::add_step(Job job, std::span<const Slot> slots) {
  steps_.push_back({.job = job, .slot_count = static_cast<unsigned>(slots.size())});
  for (Slot slot : slots) {
    add_slot(slot);
    note_use(slot, Use::kRead);
  }
}

void Program::add_sum(Slot target, std::span<const Slot> sources) {
  if (sources.size() > kMostSources) {
    throw Error("no kernel sums this many symbols");
  }
  add_slot(target);
  note_use(target, Use::kWritten);
  add_step(Job::kSum, sources);
  ++steps_.back().slot_count;
  operations_ += std::max<std::size_t>(sources.size(), 1) - 1;
}

void Program::add_sweep(SweepShape shape, std::span<const Slot> slots) {
  if (shape.slopes > kMostSlopes || shape.columns > kMostSweepColumns[shape.slopes]) {
    throw Error("no kernel sweeps this shape");
  }
  add_step(Job::kSweep, slots);
  steps_.back().shape = shape;
  for (Slot symbol : slots.first(shape.columns)) {
    note_use(symbol, shape.column_sums == ColumnSums::kStore ? Use::kWritten : Use::kRead);
  }
  for (unsigned slope = 0; slope < shape.slopes; ++slope) {
    const auto own = slots.subspan(shape.columns + 3 * slope, 3);
    note_use(own[1], Use::kWritten);
    operations_ += shape.columns - (own[0] == kZeroSlot ? 1 : 0);
  }
  operations_ += shape.column_sums == ColumnSums::kAdd ? shape.columns : 0;
}

void Program::add_drain(std::span<const Slot> slots) {
  add_step(Job::kDrain, slots);
  for (Slot sum : slots.subspan(1)) {
    note_use(sum, Use::kWritten);
    ++operations_;
  }
}

void Program::append(const Program& later) {
  steps_.insert(steps_.end(), later.steps_.begin(), later.steps_.end());
  for (Slot slot : later.slots_) {
    add_slot(slot);
  }
  for (SymbolId symbol = 0; symbol < uses_.size(); ++symbol) {
    note_use(symbol, later.uses_[symbol]);
  }
  operations_ += later.operations_;
}

void Program::add_slot(Slot slot) {
  if (slot < last_places_.size()) {
    last_places_[slot] = slots_.size();
  }
  slots_.push_back(slot);
}

void Program::note_use(Slot slot, Use use) {
  if (slot < uses_.size()) {
    uses_[slot] = std::max(uses_[slot], use);
  }
}

std::vector<SymbolId> Program::symbols_with(Use use) const {
  std::vector<SymbolId> symbols;
  for (SymbolId symbol = 0; symbol < uses_.size(); ++symbol) {
    if (uses_[symbol] == use) {
      symbols.push_back(symbol);
    }
  }
  return symbols;
}

unsigned Program::temporaries() const {
  return temporaries_;
}

std::vector<SymbolId> Program::reads() const {
  return symbols_with(Use::kRead);
}

std::vector<SymbolId> Program::writes() const {
  return symbols_with(Use::kWritten);
}

std::size_t Program::operations() const {
  return operations_;
}

std::size_t Program::footprint() const {
  return uses_.capacity() + steps_.capacity() * sizeof(Step) +
         (slots_.capacity() + last_places_.capacity()) * sizeof(Slot);
}

std::size_t Program::scratch_bytes() const {
  return (temporaries_ + carries_) * kScratchStride;
}

void Program::run(const KernelTable& kernels, Symbols symbols, std::size_t symbol_bytes,
                  std::byte* scratch, const SymbolVisitor& visit) const {
  std::fill(scratch + temporaries_ * kScratchStride, scratch + scratch_bytes(), std::byte{0});
  // Those of one step, and then those of the next.
  std::array<std::byte*, 2 * kMostStepSlots> pointers{};
  for (std::size_t offset = 0; offset < symbol_bytes; offset += kSliceBytes) {
    const std::size_t bytes = std::min(kSliceBytes, symbol_bytes - offset);
    const auto address = [&](Slot slot) {
      if (slot < uses_.size()) {
        return symbols[slot] + offset;
      }
      return slot == kZeroSlot ? const_cast<std::byte*>(kZeroSlice.data())
                               : scratch + (slot - uses_.size()) * kScratchStride;
    };
    const Slot* slots = slots_.data();
    for (const Step& step : steps_) {
      // The sums that follow sweeps find their symbols in the cache.
      const bool looks_ahead = steps_.front().job == Job::kSum && &step != &steps_.back();
      const unsigned upcoming = looks_ahead ? (&step + 1)->slot_count : 0;
      std::transform(slots, slots + step.slot_count + upcoming, pointers.begin(), address);
      slots += step.slot_count;
      switch (step.job) {
        case Job::kSum:
          kernels.sum({pointers[0], &pointers[1], step.slot_count - 1, bytes,
                       &pointers[step.slot_count], upcoming});
          break;
        case Job::kSweep:
          kernels.sweep({step.shape, pointers.data(), bytes});
          break;
        case Job::kDrain:
          kernels.drain({pointers[0], &pointers[1], step.slot_count - 1, bytes});
          break;
      }
      if (visit && offset + bytes == symbol_bytes) {
        const std::size_t end = slots - slots_.data();
        visit_finished(end - step.slot_count, end, visit);
      }
    }
  }
}

void Program::visit_finished(std::size_t begin, std::size_t end, const SymbolVisitor& visit) const {
  for (std::size_t place = begin; place < end; ++place) {
    const Slot slot = slots_[place];
    if (slot < last_places_.size() && last_places_[slot] == place) {
      visit(slot);
    }
  }
}

}  // namespace ldpcfs::codec
