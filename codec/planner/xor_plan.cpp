// Runs a program in borrowed scratch memory.
#include "codec/planner/xor_plan.h"

namespace ldpcfs::codec {
namespace {

class XorPlan final : public ListedPlan {
 public:
  XorPlan(Program program, std::vector<SymbolId> lost, std::shared_ptr<Workspace> workspace)
      : program_(std::move(program)), workspace_(std::move(workspace)) {
    reads_ = program_.reads();
    recovered_ = program_.writes();
    lost_ = std::move(lost);
    operations_ = program_.operations();
    table_bytes_ = program_.footprint();
  }

 private:
  void execute(Symbols symbols, std::size_t symbol_bytes) const override {
    execute_visiting(symbols, symbol_bytes, nullptr);
  }

  void execute_visiting(Symbols symbols, std::size_t symbol_bytes,
                        const SymbolVisitor& visit) const override {
    Workspace::Scratch scratch(*workspace_, program_.scratch_bytes());
    program_.run(workspace_->kernels(), symbols, symbol_bytes, scratch.data(), visit);
  }

  Program program_;
  std::shared_ptr<Workspace> workspace_;
};

}  // namespace

ListedPlanPtr make_xor_plan(Program program, std::vector<SymbolId> lost,
                            std::shared_ptr<Workspace> workspace) {
  return std::make_shared<const XorPlan>(std::move(program), std::move(lost), std::move(workspace));
}

}  // namespace ldpcfs::codec
