// Counts or samples the fatal sets of lost disks.
#include "codec/analysis/survival.h"

#include <algorithm>
#include <bit>

#include "codec/analysis/trial_decoder.h"
#include "codec/families/subsets.h"

namespace ldpcfs::codec {
namespace {

// Drawn even when the budget is spent, so that every interval says something.
constexpr std::uint64_t kLeastSurvivalTrials = 8;

std::vector<SymbolId> symbols_of_columns(const Code& code, std::span<const unsigned> columns) {
  std::vector<SymbolId> symbols;
  symbols.reserve(columns.size() * code.rows() + 1);
  for (const unsigned column : columns) {
    for (unsigned row = 0; row < code.rows(); ++row) {
      symbols.push_back(column * code.rows() + row);
    }
  }
  return symbols;
}

class ColumnLossTrials {
 public:
  ColumnLossTrials(const Code& code, const SurvivalEffort& effort)
      : code_(code),
        decoder_(tanner_graph(code)),
        sampler_(effort.seed),
        most_trials_(effort.trials) {}

  Estimate fatal_share(unsigned lost, std::uint64_t budget) {
    const std::uint64_t start = decoder_.work();
    std::uint64_t trials = 0;
    std::uint64_t fatal = 0;
    const auto draw = [&] {
      fatal += is_fatal(sampler_.subset(code_.columns(), lost)) ? 1 : 0;
      ++trials;
    };
    // The first draws also price an enumeration.
    while (trials < kLeastSurvivalTrials) {
      draw();
    }
    const double price = static_cast<double>(decoder_.work() - start) / kLeastSurvivalTrials;
    if (price * choose(code_.columns(), lost) <= static_cast<double>(budget)) {
      return enumerate(lost);
    }
    while (trials < most_trials_ && decoder_.work() - start < budget) {
      draw();
    }
    return sampled_share(fatal, trials);
  }

  std::uint64_t work() const {
    return decoder_.work();
  }

 private:
  bool is_fatal(std::span<const unsigned> columns) {
    return decoder_.decode(symbols_of_columns(code_, columns)) == Decoding::kLost;
  }

  Estimate enumerate(unsigned lost) {
    std::vector<unsigned> columns;
    double sets = 0;
    double fatal = 0;
    all_subsets(subset_of_one(code_.columns()) - 1, lost, 0, [&](std::uint64_t set) {
      columns.clear();
      for (; set != 0; set &= set - 1) {
        columns.push_back(std::countr_zero(set));
      }
      sets += 1;
      fatal += is_fatal(columns) ? 1 : 0;
      return true;
    });
    return exact_share(fatal / sets);
  }

  const Code& code_;
  TrialDecoder decoder_;
  Sampler sampler_;
  std::uint64_t most_trials_;
};

// A superset of a fatal set is fatal, so the true shares never fall. Samples may.
Estimate no_less_than(Estimate share, const Estimate& previous) {
  if (share.trials > 0) {
    share.value = std::max(share.value, previous.value);
    share.low = std::max(share.low, previous.low);
    share.high = std::max(share.high, share.value);
  }
  return share;
}

// ways[i] counts the sets of i of the disks whose loss is survived.
FatalShares shares_of_survived_sets(const std::vector<double>& ways, unsigned disks) {
  FatalShares shares;
  for (unsigned lost = 0; lost < ways.size() && ways[lost] > 0; ++lost) {
    const double sets = choose(disks, lost);
    shares.push_back(exact_share(std::max(0.0, sets - ways[lost]) / sets));
  }
  shares.push_back(exact_share(1));
  return shares;
}

}  // namespace

FatalShares fatal_shares(const Code& code, const SurvivalEffort& effort) {
  FatalShares shares(code.tolerance() + 1, exact_share(0));
  // More erasures than redundant symbols are always fatal.
  const auto most = static_cast<unsigned>((code.symbols() - code.data().size()) / code.rows());
  if (code.kind() == Code::Kind::kXor) {
    ColumnLossTrials trials(code, effort);
    for (unsigned lost = code.tolerance() + 1; lost <= most; ++lost) {
      // The smallest losses decide the reliability, so each takes half of what is left.
      const std::uint64_t left = effort.budget - std::min(effort.budget, trials.work());
      const Estimate share = trials.fatal_share(lost, std::max(left / 2, effort.budget / 100));
      if (share.low == 1) {
        break;
      }
      shares.push_back(no_less_than(share, shares.back()));
    }
  } else {
    shares.resize(most + 1, exact_share(0));
  }
  shares.push_back(exact_share(1));
  return shares;
}

FatalShares mds_fatal_shares(unsigned parity) {
  FatalShares shares(parity + 1, exact_share(0));
  shares.push_back(exact_share(1));
  return shares;
}

FatalShares mirrored_pairs_fatal_shares(unsigned pairs) {
  // Each pair is a group of one data disk.
  return lrc_fatal_shares(std::vector<unsigned>(pairs, 1), 0);
}

FatalShares lrc_fatal_shares(const std::vector<unsigned>& group_sizes, unsigned globals) {
  // A group mends its first loss itself. Every other loss uses up one global parity.
  // ways[used][lost] counts the sets of `lost` disks, among those seen so far, that use `used`.
  const std::size_t most = group_sizes.size() + globals;
  std::vector<std::vector<double>> ways(globals + 1, std::vector<double>(most + 1, 0.0));
  for (unsigned lost = 0; lost <= globals; ++lost) {
    ways[lost][lost] = choose(globals, lost);
  }
  unsigned disks = globals;
  for (const unsigned size : group_sizes) {
    disks += size + 1;
    auto next = ways;
    for (unsigned used = 0; used <= globals; ++used) {
      for (unsigned here = 1; used + here - 1 <= globals; ++here) {
        for (std::size_t lost = 0; lost + here <= most; ++lost) {
          next[used + here - 1][lost + here] += ways[used][lost] * choose(size + 1, here);
        }
      }
    }
    ways = next;
  }
  std::vector<double> survived(most + 1, 0.0);
  for (const auto& of_use : ways) {
    for (std::size_t lost = 0; lost <= most; ++lost) {
      survived[lost] += of_use[lost];
    }
  }
  return shares_of_survived_sets(survived, disks);
}

Estimate bad_sector_survival(const Code& code, const SurvivalEffort& effort) {
  const std::size_t erasures = std::size_t{code.tolerance()} * code.rows() + 1;
  if (code.kind() == Code::Kind::kReedSolomon || erasures > code.symbols() - code.data().size()) {
    return exact_share(0);
  }
  TrialDecoder decoder(tanner_graph(code));
  Sampler sampler(effort.seed);
  std::uint64_t trials = 0;
  std::uint64_t survived = 0;
  while (trials < kLeastSurvivalTrials ||
         (trials < effort.trials && decoder.work() < effort.budget / 10)) {
    const std::span<const unsigned> columns = sampler.subset(code.columns(), code.tolerance() + 1);
    std::vector<SymbolId> erased = symbols_of_columns(code, columns.subspan(1));
    erased.push_back(columns[0] * code.rows() + sampler.below(code.rows()));
    survived += decoder.decode(erased) == Decoding::kLost ? 0 : 1;
    ++trials;
  }
  return sampled_share(survived, trials);
}

}  // namespace ldpcfs::codec
