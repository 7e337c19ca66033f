// Chooses a code: by its spec, to fit a number of disks, or as a stack of copies.
#include <fmt/core.h>

#include <algorithm>

#include "codec/code.h"
#include "codec/families/families.h"
#include "codec/ldpc.h"
#include "codec/spec.h"

namespace ldpcfs::codec {
namespace {

CodePtr make_ldpc(unsigned columns, unsigned parity) {
  return std::make_shared<const Code>(ldpc_definition(columns, parity));
}

// As tall as `ldpc`, so that the two have stripes of one size.
CodePtr make_reed_solomon(unsigned columns, unsigned parity) {
  return std::make_shared<const Code>(Code::Definition{.spec = "rs",
                                                       .kind = Code::Kind::kReedSolomon,
                                                       .shape = {kLeastLdpcRows, columns},
                                                       .tolerance = parity});
}

void validate_disks_and_parity(unsigned disks, std::optional<unsigned> parity) {
  if (disks < 2 || disks > kMaxColumns) {
    throw Error(fmt::format("a code needs 2 to {} disks, not {}", kMaxColumns, disks));
  }
  if (parity && (*parity == 0 || *parity > kMaxParity)) {
    throw Error(fmt::format("the parity must be from 1 to {}, not {}", kMaxParity, *parity));
  }
  if (parity && *parity >= disks) {
    throw Error(fmt::format("parity {} needs at least {} disks; with {} the parity is at most {}",
                            *parity, *parity + 1, disks, disks - 1));
  }
}

}  // namespace

unsigned default_parity(unsigned disks) {
  return disks < 5 ? 1 : 2;
}

CodePtr make_code(std::string_view spec, unsigned disks, std::optional<unsigned> parity) {
  const Spec parsed(spec);
  validate_disks_and_parity(disks, parity);
  if (parsed.family() == "ldpc") {
    parsed.allow_only({});
    return make_ldpc(disks, parity.value_or(default_parity(disks)));
  }
  if (parsed.family() == "rs") {
    parsed.allow_only({});
    return make_reed_solomon(disks, parity.value_or(default_parity(disks)));
  }
  return make_family_code(parsed, disks, parity);
}

CodePtr fit_code(const CodePtr& code, unsigned disks, unsigned parity) {
  if (disks == 0) {
    throw Error("a code needs at least one disk");
  }
  const unsigned columns = std::min(disks, kMaxColumns);
  const unsigned tolerance = std::min(parity, columns - 1);
  const bool reed_solomon = code->kind() == Code::Kind::kReedSolomon;
  const bool fits = reed_solomon || is_ldpc(*code)
                        ? code->columns() == columns && code->tolerance() == tolerance
                        : code->columns() <= columns && code->tolerance() >= tolerance;
  if (fits) {
    return code;
  }
  if (reed_solomon && tolerance > 0) {
    return make_reed_solomon(columns, tolerance);
  }
  return make_ldpc(columns, tolerance);
}

CodePtr stack_code(const CodePtr& code, unsigned rows) {
  std::size_t edges = 0;
  for (const Check& check : code->checks()) {
    edges += check.size();
  }
  const unsigned copies =
      std::min<std::size_t>({rows / code->rows(), kMaxSymbols / code->symbols(),
                             kMaxChecks / std::max<std::size_t>(code->checks().size(), 1),
                             kMaxEdges / std::max<std::size_t>(edges, 1)});
  if (copies < 2) {
    return code;
  }

  Code::Definition stack{.spec = code->spec(),
                         .kind = code->kind(),
                         .shape = {copies * code->rows(), code->columns()},
                         .tolerance = code->tolerance()};
  for (unsigned copy = 0; copy < copies; ++copy) {
    const auto append_moved = [&](std::span<const SymbolId> from, std::vector<SymbolId>& to) {
      for (SymbolId symbol : from) {
        const unsigned column = symbol / code->rows();
        to.push_back(column * stack.shape.rows + symbol % code->rows() * copies + copy);
      }
    };
    for (const Check& check : code->checks()) {
      append_moved(check, stack.checks.emplace_back());
    }
    append_moved(code->data(), stack.data);
  }
  std::sort(stack.data.begin(), stack.data.end());
  return std::make_shared<const Code>(std::move(stack));
}

}  // namespace ldpcfs::codec
