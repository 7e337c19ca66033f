// An erasure code over an array of equal-sized symbols. Each column lives on one disk.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace ldpcfs::codec {

// Thrown for every failure of the library. The text names the cause and suits an end user.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// A position in the array: column * rows + row.
using SymbolId = std::uint32_t;

// The symbols that XOR to zero, ascending.
using Check = std::vector<SymbolId>;

inline constexpr unsigned kMaxColumns = 60;
inline constexpr unsigned kMaxParity = 6;
// These bound the time and memory that any graph can cost.
inline constexpr unsigned kMaxSymbols = 16384;
inline constexpr unsigned kMaxChecks = 8192;
inline constexpr unsigned kMaxEdges = 1U << 20;
inline constexpr unsigned kMaxSpecBytes = 8192;

struct Shape {
  unsigned rows = 0;
  unsigned columns = 0;
};

class Code;
using CodePtr = std::shared_ptr<const Code>;

// Immutable, and so safe to share among threads.
class Code {
 public:
  enum class Kind : std::uint8_t { kXor, kReedSolomon };

  struct Definition {
    std::string spec;
    Kind kind = Kind::kXor;
    Shape shape;
    // Empty for Reed-Solomon, where each row is a codeword and the last columns are parity.
    std::vector<Check> checks;
    // Ascending. If empty, the constructor picks an information set in the leftmost columns.
    std::vector<SymbolId> data;
    // Any this many whole columns may be lost. The caller must have proven it.
    unsigned tolerance = 0;
  };

  // Throws if the definition is malformed or `data` is not an information set.
  explicit Code(Definition definition);

  const Definition& definition() const;
  const std::string& spec() const;
  Kind kind() const;
  unsigned rows() const;
  unsigned columns() const;
  unsigned symbols() const;
  unsigned tolerance() const;
  std::span<const Check> checks() const;
  // Ascending, so that consecutive data runs down a column.
  std::span<const SymbolId> data() const;

  // The whole graph as little-endian, versioned bytes. parse() trusts nothing in them.
  std::vector<std::byte> serialize() const;
  static CodePtr parse(std::span<const std::byte> bytes);

 private:
  Definition definition_;
};

// The code that `spec` (family[:key=value,...]) names on `disks` disks, with its tolerance proven.
// Throws if it misses `parity`, or if without `parity` it tolerates no loss. A family that needs a
// parity and is given none takes default_parity(disks).
CodePtr make_code(std::string_view spec, unsigned disks, std::optional<unsigned> parity);

// 1 below five disks, 2 from five on.
unsigned default_parity(unsigned disks);

// A code for when only `disks` disks can take part, or more than `code` was made for: at most
// `disks` columns, tolerating min(parity, disks - 1). It is `code` itself if that is the best fit,
// else of the same family if that comes in every width, else `ldpc`. Quick; reads no file; works
// down to one disk.
CodePtr fit_code(const CodePtr& code, unsigned disks, unsigned parity);

// Independent copies of `code`, as many as fit in `rows` rows. The copies of a row are consecutive,
// so that data and repair reads come in runs. It is `code` itself if fewer than two fit.
CodePtr stack_code(const CodePtr& code, unsigned rows);

}  // namespace ldpcfs::codec
