// Encoding and repair of one code's arrays.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "code.h"

namespace ldpcfs::codec {

enum class Kernel { kPortable, kAvx2, kAvx512 };

// The kernels that this processor runs, the fastest last.
std::vector<Kernel> available_kernels();
Kernel best_kernel();
std::string_view kernel_name(Kernel kernel);

// One pointer for each SymbolId. Symbols are 64-byte aligned, and their size is a multiple of 512.
using Symbols = std::span<std::byte* const>;

using SymbolVisitor = std::function<void(SymbolId)>;

// How to compute wanted symbols from others. Immutable; threads may run it at the same time.
class Plan {
 public:
  virtual ~Plan() = default;

  // The surviving symbols that run() reads, ascending.
  virtual std::span<const SymbolId> reads() const = 0;
  // The wanted symbols that run() writes, ascending.
  virtual std::span<const SymbolId> recovered() const = 0;
  // The wanted symbols that the equations do not determine, ascending.
  virtual std::span<const SymbolId> lost() const = 0;
  // Symbol-sized XORs (or multiply-adds) in one run.
  virtual std::size_t operations() const = 0;

  // Touches only the symbols in reads() and recovered(); other pointers may be null.
  virtual void run(Symbols symbols, std::size_t symbol_bytes) const = 0;
};

enum class Goal {
  kFewestReads,  // for a rebuild or a small read
  kLeastWork,    // when the survivors are being read anyway
};

// Thread-safe. Keeps a bounded cache of plans.
class Coder {
 public:
  explicit Coder(CodePtr code, Kernel kernel = best_kernel());
  ~Coder();
  Coder(const Coder&) = delete;
  Coder& operator=(const Coder&) = delete;

  const Code& code() const;

  // Computes every symbol that is not data.
  void encode(Symbols symbols, std::size_t symbol_bytes) const;
  // The same, and calls `visit` once for each symbol, data or not, when it has its final bytes. It
  // picks a moment at which the symbol is in the cache, for a checksum or a copy. `visit` must not
  // change a symbol.
  void encode(Symbols symbols, std::size_t symbol_bytes, const SymbolVisitor& visit) const;

  // Recovers each symbol of `wanted` that the equations determine, even if others stay lost. Both
  // lists ascend, and `wanted` is part of `erased`.
  std::shared_ptr<const Plan> plan(std::span<const SymbolId> erased,
                                   std::span<const SymbolId> wanted, Goal goal) const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ldpcfs::codec
