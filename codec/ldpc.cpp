// Builds and recognises the graph of the default code.
#include "codec/ldpc.h"

#include <array>

namespace ldpcfs::codec {
namespace {

unsigned ldpc_rows(unsigned columns) {
  static_assert(kMaxColumns <= kMostLdpcRows);
  constexpr std::array<unsigned, 7> kPrimes = {kLeastLdpcRows, 37, 41, 43, 47, 53, 59};
  for (unsigned prime : kPrimes) {
    if (prime >= columns) {
      return prime;
    }
  }
  return kMostLdpcRows;
}

}  // namespace

Code::Definition ldpc_definition(unsigned columns, unsigned parity) {
  const unsigned rows = ldpc_rows(columns);
  Code::Definition code{.spec = "ldpc", .shape = {rows, columns}, .tolerance = parity};
  for (unsigned slope = 0; slope < parity; ++slope) {
    for (unsigned start = 0; start < rows; ++start) {
      Check& check = code.checks.emplace_back();
      for (unsigned column = 0; column < columns; ++column) {
        check.push_back(column * rows + (start + slope * column) % rows);
      }
    }
  }
  for (unsigned column = 0; column < columns; ++column) {
    Check& check = code.checks.emplace_back();
    for (unsigned row = 0; row < rows; ++row) {
      check.push_back(column * rows + row);
    }
    if (column < columns - parity) {
      code.data.insert(code.data.end(), check.begin(), check.end() - 1);
    }
  }
  return code;
}

bool is_ldpc(const Code& code) {
  if (code.kind() != Code::Kind::kXor || code.rows() != ldpc_rows(code.columns())) {
    return false;
  }
  const Code::Definition model = ldpc_definition(code.columns(), code.tolerance());
  return model.checks == code.definition().checks && model.data == code.definition().data;
}

}  // namespace ldpcfs::codec
