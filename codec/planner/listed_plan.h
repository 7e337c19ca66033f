// What every kind of plan has in common: its lists, and the checks on the arguments of run().
#pragma once

#include <vector>

#include "codec/coder.h"

namespace ldpcfs::codec {

class ListedPlan : public Plan {
 public:
  std::span<const SymbolId> reads() const final;
  std::span<const SymbolId> recovered() const final;
  std::span<const SymbolId> lost() const final;
  std::size_t operations() const final;
  void run(Symbols symbols, std::size_t symbol_bytes) const final;
  // Also visits each symbol of reads() and recovered(), as Coder::encode does.
  void run(Symbols symbols, std::size_t symbol_bytes, const SymbolVisitor& visit) const;

  // Roughly the bytes of memory that the plan holds.
  std::size_t footprint() const;

 protected:
  // Filled by the constructor of each kind.
  std::vector<SymbolId> reads_;
  std::vector<SymbolId> recovered_;
  std::vector<SymbolId> lost_;
  std::size_t operations_ = 0;
  std::size_t table_bytes_ = 0;

 private:
  virtual void execute(Symbols symbols, std::size_t symbol_bytes) const = 0;
  // Unless a kind can do better, the visits follow the run.
  virtual void execute_visiting(Symbols symbols, std::size_t symbol_bytes,
                                const SymbolVisitor& visit) const;
  void check_arguments(Symbols symbols, std::size_t symbol_bytes) const;
};

using ListedPlanPtr = std::shared_ptr<const ListedPlan>;

}  // namespace ldpcfs::codec
