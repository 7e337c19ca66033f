// Chooses the planner for a request, and caches its plan.
#include "codec/coder.h"

#include <algorithm>
#include <functional>

#include "codec/ldpc.h"
#include "codec/planner/flatten.h"
#include "codec/planner/ldpc_program.h"
#include "codec/planner/overlap.h"
#include "codec/planner/peeling.h"
#include "codec/planner/plan_cache.h"
#include "codec/planner/reed_solomon.h"
#include "codec/planner/schedule.h"
#include "codec/planner/solver.h"
#include "codec/planner/xor_plan.h"

namespace ldpcfs::codec {
namespace {

constexpr std::size_t kPlanCacheBytes = std::size_t{4} << 20;

void validate_request(const Code& code, std::span<const SymbolId> erased,
                      std::span<const SymbolId> wanted) {
  if (std::adjacent_find(erased.begin(), erased.end(), std::greater_equal<>()) != erased.end() ||
      std::adjacent_find(wanted.begin(), wanted.end(), std::greater_equal<>()) != wanted.end()) {
    throw Error("the erased and the wanted symbols must ascend");
  }
  if (!erased.empty() && erased.back() >= code.symbols()) {
    throw Error("an erased symbol lies outside the array");
  }
  if (!std::includes(erased.begin(), erased.end(), wanted.begin(), wanted.end())) {
    throw Error("each wanted symbol must be erased");
  }
}

std::vector<SymbolId> parity_symbols(const Code& code) {
  std::vector<SymbolId> parity;
  for (SymbolId symbol = 0; symbol < code.symbols(); ++symbol) {
    if (!std::binary_search(code.data().begin(), code.data().end(), symbol)) {
      parity.push_back(symbol);
    }
  }
  return parity;
}

// Empty unless the symbols make up whole columns.
std::vector<unsigned> whole_columns(unsigned rows, std::span<const SymbolId> symbols) {
  std::vector<unsigned> columns;
  for (auto rest = symbols; !rest.empty(); rest = rest.subspan(rows)) {
    if (rest.size() < rows || rest[0] % rows != 0 || rest[rows - 1] != rest[0] + rows - 1) {
      return {};
    }
    columns.push_back(rest[0] / rows);
  }
  return columns;
}

// Counts the rightmost survivors as lost too, up to the tolerance, so that they are not read.
void spare_surplus_columns(const Code& code, std::vector<unsigned>& lost) {
  for (unsigned column = code.columns() - 1; lost.size() < code.tolerance(); --column) {
    if (const auto place = std::lower_bound(lost.begin(), lost.end(), column);
        place == lost.end() || *place != column) {
      lost.insert(place, column);
    }
  }
}

}  // namespace

struct Coder::State {
  State(CodePtr shared_code, Kernel kernel)
      : code(std::move(shared_code)),
        structured(code->tolerance() >= 1 && code->tolerance() <= kMaxParity && is_ldpc(*code)),
        incidence(incidence_of(*code)),
        workspace(std::make_shared<Workspace>(kernel)) {}

  ListedPlanPtr make_plan(std::span<const SymbolId> erased, std::span<const SymbolId> wanted,
                          Goal goal) const {
    if (code->kind() == Code::Kind::kReedSolomon) {
      return make_reed_solomon_plan(*code, erased, wanted);
    }
    // One lost column, or a few symbols, are better served by single checks.
    if (structured && wanted.size() > kMostFlattenedOutputs) {
      std::vector<unsigned> lost = whole_columns(code->rows(), erased);
      if (lost.size() >= 2 && lost.size() <= code->tolerance()) {
        if (goal == Goal::kFewestReads) {
          spare_surplus_columns(*code, lost);
        }
        return make_xor_plan(ldpc_decoder(*code, lost, wanted), {}, workspace);
      }
    }
    return make_graph_plan(erased, wanted, goal);
  }

  ListedPlanPtr make_graph_plan(std::span<const SymbolId> erased, std::span<const SymbolId> wanted,
                                Goal goal) const {
    const Damage damage(*code, incidence, erased, wanted);
    if (goal == Goal::kLeastWork) {
      return plan_of(solve(damage, peel(damage, {})));
    }
    const Formula formula = solve(damage, peel(damage, overlapping_checks(damage)));
    ListedPlanPtr nested = plan_of(formula);
    if (formula.outputs().size() > kMostFlattenedOutputs) {
      return nested;
    }
    ListedPlanPtr flat = plan_of(flatten(damage, formula));
    return flat->reads().size() < nested->reads().size() ? flat : nested;
  }

  ListedPlanPtr plan_of(const Formula& formula) const {
    return make_xor_plan(schedule(formula).program, formula.losses(), workspace);
  }

  ListedPlanPtr make_encoder() const {
    if (structured) {
      return make_xor_plan(ldpc_encoder(*code), {}, workspace);
    }
    const std::vector<SymbolId> parity = parity_symbols(*code);
    return make_plan(parity, parity, Goal::kLeastWork);
  }

  const ListedPlan& shared_encoder() {
    std::call_once(encoder_made, [this] {
      encoder = make_encoder();
      std::ranges::set_difference(code->data(), encoder->reads(), std::back_inserter(uncoded));
    });
    return *encoder;
  }

  CodePtr code;
  // Whether the plans made for `ldpc` apply.
  bool structured;
  Incidence incidence;
  std::shared_ptr<Workspace> workspace;
  PlanCache cache{kPlanCacheBytes};
  std::once_flag encoder_made;
  ListedPlanPtr encoder;
  // Data symbols that no parity depends on, so that the encoder does not meet them.
  std::vector<SymbolId> uncoded;
};

Coder::Coder(CodePtr code, Kernel kernel) {
  if (!code) {
    throw Error("a coder needs a code");
  }
  state_ = std::make_unique<State>(std::move(code), kernel);
}

Coder::~Coder() = default;

const Code& Coder::code() const {
  return *state_->code;
}

void Coder::encode(Symbols symbols, std::size_t symbol_bytes) const {
  state_->shared_encoder().run(symbols, symbol_bytes);
}

void Coder::encode(Symbols symbols, std::size_t symbol_bytes, const SymbolVisitor& visit) const {
  const ListedPlan& encoder = state_->shared_encoder();
  encoder.run(symbols, symbol_bytes, visit);
  std::for_each(state_->uncoded.begin(), state_->uncoded.end(), std::cref(visit));
}

std::shared_ptr<const Plan> Coder::plan(std::span<const SymbolId> erased,
                                        std::span<const SymbolId> wanted, Goal goal) const {
  std::string key = PlanCache::key(erased, wanted, goal);
  if (ListedPlanPtr cached = state_->cache.find(key)) {
    return cached;
  }
  validate_request(code(), erased, wanted);
  return state_->cache.insert(std::move(key), state_->make_plan(erased, wanted, goal));
}

}  // namespace ldpcfs::codec
