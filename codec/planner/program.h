// Kernel jobs in order, with slots in place of their pointers.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "codec/coder.h"
#include "codec/kernels/kernels.h"

namespace ldpcfs::codec {

// A symbol's id or, counted on from the last symbol, a temporary in scratch memory.
using Slot = std::uint32_t;
// Reads as zeros, and is never written.
inline constexpr Slot kZeroSlot = ~Slot{0};

class Program {
 public:
  Program(unsigned symbols, unsigned temporaries);

  // Returns the first of `count` new temporaries in a row, which are zero when a run begins. The
  // steps must leave them so.
  Slot add_carries(unsigned count);
  // At most kMostSources sources.
  void add_sum(Slot target, std::span<const Slot> sources);
  // The slots are as SweepJob::pointers.
  void add_sweep(SweepShape shape, std::span<const Slot> slots);
  // The slots are the carries, and then a sum for each gap.
  void add_drain(std::span<const Slot> slots);
  // `later` has no carries, and no more temporaries than this program was made with.
  void append(const Program& later);

  unsigned temporaries() const;
  // Ascending: the symbols that are only read, and those that are written.
  std::vector<SymbolId> reads() const;
  std::vector<SymbolId> writes() const;
  // Symbol-sized XORs.
  std::size_t operations() const;
  std::size_t footprint() const;

  std::size_t scratch_bytes() const;
  // `scratch` is 64-byte aligned. Unless it is empty, `visit` is called for each symbol after the
  // last step that uses it.
  void run(const KernelTable& kernels, Symbols symbols, std::size_t symbol_bytes,
           std::byte* scratch, const SymbolVisitor& visit) const;

 private:
  enum class Job : std::uint8_t { kSum, kSweep, kDrain };

  struct Step {
    Job job = Job::kSum;
    // Those of a sum are its target and then its sources.
    unsigned slot_count = 0;
    SweepShape shape;
  };

  enum class Use : std::uint8_t { kNone, kRead, kWritten };

  void add_step(Job job, std::span<const Slot> slots);
  void add_slot(Slot slot);
  void note_use(Slot slot, Use use);
  std::vector<SymbolId> symbols_with(Use use) const;
  // Visits the symbols whose last place lies in this range of `slots_`.
  void visit_finished(std::size_t begin, std::size_t end, const SymbolVisitor& visit) const;

  // By symbol.
  std::vector<Use> uses_;
  // By symbol, its last place in `slots_`.
  std::vector<std::uint32_t> last_places_;
  unsigned temporaries_;
  unsigned carries_ = 0;
  std::size_t operations_ = 0;
  std::vector<Step> steps_;
  std::vector<Slot> slots_;
};

}  // namespace ldpcfs::codec
