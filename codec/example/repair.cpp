// Encodes a stripe for eight disks, loses two of them and a sector of a third, and repairs it.
#include <ldpcfs/codec/coder.h>

#include <array>
#include <iostream>
#include <vector>

namespace codec = ldpcfs::codec;

struct alignas(64) Symbol {
  std::array<std::byte, 4096> bytes{};
  bool operator==(const Symbol&) const = default;
};

int main() {
  const codec::Coder coder(codec::make_code("ldpc", 8, 2));
  const codec::Code& code = coder.code();

  std::vector<Symbol> stripe(code.symbols());
  std::vector<std::byte*> pointers(code.symbols());
  for (codec::SymbolId id = 0; id < code.symbols(); ++id) {
    pointers[id] = stripe[id].bytes.data();
  }
  for (codec::SymbolId id : code.data()) {
    stripe[id].bytes.fill(static_cast<std::byte>(id));
  }
  coder.encode(pointers, sizeof(Symbol));
  const std::vector<Symbol> original = stripe;

  std::vector<codec::SymbolId> erased;
  for (codec::SymbolId id = 0; id < code.symbols(); ++id) {
    const unsigned column = id / code.rows();
    const unsigned row = id % code.rows();
    if (column == 1 || column == 4 || (column == 5 && row == 7)) {
      erased.push_back(id);
      stripe[id] = {};
    }
  }
  const auto plan = coder.plan(erased, erased, codec::Goal::kFewestReads);
  plan->run(pointers, sizeof(Symbol));

  std::cout << "recovered " << plan->recovered().size() << " symbols from " << plan->reads().size()
            << "; lost " << plan->lost().size() << '\n';
  return stripe == original ? 0 : 1;
}
