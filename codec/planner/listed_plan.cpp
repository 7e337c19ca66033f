// Refuses buffers that a kernel would crash on, before anything is written.
#include "codec/planner/listed_plan.h"

#include <fmt/core.h>

#include <algorithm>

namespace ldpcfs::codec {
namespace {

void require_buffers(Symbols symbols, std::span<const SymbolId> used) {
  for (SymbolId symbol : used) {
    if (symbol >= symbols.size() || symbols[symbol] == nullptr) {
      throw Error(fmt::format("symbol {} has no buffer", symbol));
    }
    if (reinterpret_cast<std::uintptr_t>(symbols[symbol]) % 64 != 0) {
      throw Error(fmt::format("the buffer of symbol {} is not aligned to 64 bytes", symbol));
    }
  }
}

}  // namespace

std::span<const SymbolId> ListedPlan::reads() const {
  return reads_;
}

std::span<const SymbolId> ListedPlan::recovered() const {
  return recovered_;
}

std::span<const SymbolId> ListedPlan::lost() const {
  return lost_;
}

std::size_t ListedPlan::operations() const {
  return operations_;
}

void ListedPlan::run(Symbols symbols, std::size_t symbol_bytes) const {
  check_arguments(symbols, symbol_bytes);
  execute(symbols, symbol_bytes);
}

void ListedPlan::run(Symbols symbols, std::size_t symbol_bytes, const SymbolVisitor& visit) const {
  check_arguments(symbols, symbol_bytes);
  execute_visiting(symbols, symbol_bytes, visit);
}

void ListedPlan::execute_visiting(Symbols symbols, std::size_t symbol_bytes,
                                  const SymbolVisitor& visit) const {
  execute(symbols, symbol_bytes);
  std::for_each(reads_.begin(), reads_.end(), std::cref(visit));
  std::for_each(recovered_.begin(), recovered_.end(), std::cref(visit));
}

void ListedPlan::check_arguments(Symbols symbols, std::size_t symbol_bytes) const {
  if (symbol_bytes == 0 || symbol_bytes % 512 != 0) {
    throw Error(fmt::format("a symbol's size is a multiple of 512 bytes, not {}", symbol_bytes));
  }
  require_buffers(symbols, reads_);
  require_buffers(symbols, recovered_);
}

std::size_t ListedPlan::footprint() const {
  constexpr std::size_t kObjectBytes = 512;
  const std::size_t listed = reads_.capacity() + recovered_.capacity() + lost_.capacity();
  return kObjectBytes + table_bytes_ + listed * sizeof(SymbolId);
}

}  // namespace ldpcfs::codec
