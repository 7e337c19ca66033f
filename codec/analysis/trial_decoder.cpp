// Peeling with inactivation: where peeling stalls, one symbol is set aside as if known. The checks
// that peeling did not use then form a small dense system in those symbols, whose rank decides.
#include "codec/analysis/trial_decoder.h"

#include <algorithm>
#include <bit>
#include <utility>

namespace ldpcfs::codec {
namespace {

// The cost of following one edge, in XORs of a word.
constexpr unsigned kWorkPerEdge = 6;

void xor_words(std::span<std::uint64_t> into, std::span<const std::uint64_t> from) {
  for (std::size_t i = 0; i < into.size(); ++i) {
    into[i] ^= from[i];
  }
}

}  // namespace

TrialDecoder::TrialDecoder(TannerGraph graph)
    : checks_of_(checks_by_symbol(graph)), checks_(std::move(graph.checks)) {}

bool TrialDecoder::peels(std::span<const SymbolId> erased) {
  start(erased);
  peel();
  return steps_.size() == erased.size();
}

Decoding TrialDecoder::decode(std::span<const SymbolId> erased) {
  if (peels(erased)) {
    return Decoding::kPeeled;
  }
  const auto equations = static_cast<std::size_t>(std::count_if(
      unknown_count_.begin(), unknown_count_.end(), [](unsigned count) { return count > 0; }));
  if (equations < erased.size() - steps_.size()) {
    return Decoding::kLost;
  }
  return determines_inactive(inactivate_until_done(erased)) ? Decoding::kEliminated
                                                            : Decoding::kLost;
}

std::uint64_t TrialDecoder::work() const {
  return work_;
}

void TrialDecoder::start(std::span<const SymbolId> erased) {
  unknown_.assign(checks_of_.size(), false);
  unknown_count_.assign(checks_.size(), 0);
  unknown_sum_.assign(checks_.size(), 0);
  singles_.clear();
  pairs_.clear();
  steps_.clear();
  for (const SymbolId symbol : erased) {
    unknown_[symbol] = true;
    for (const unsigned check : checks_of_[symbol]) {
      ++unknown_count_[check];
      unknown_sum_[check] ^= symbol;
    }
    work_ += kWorkPerEdge * (1 + checks_of_[symbol].size());
  }
  for (unsigned check = 0; check < checks_.size(); ++check) {
    enqueue(check);
  }
  work_ += 100 + 4 * checks_.size();
}

void TrialDecoder::enqueue(unsigned check) {
  if (unknown_count_[check] == 1) {
    singles_.push_back(check);
  } else if (unknown_count_[check] == 2) {
    pairs_.push_back(check);
  }
}

void TrialDecoder::take(Step step) {
  steps_.push_back(step);
  unknown_[step.symbol] = false;
  for (const unsigned check : checks_of_[step.symbol]) {
    --unknown_count_[check];
    unknown_sum_[check] ^= step.symbol;
    enqueue(check);
  }
  work_ += 2 * kWorkPerEdge * checks_of_[step.symbol].size();
}

void TrialDecoder::peel() {
  while (!singles_.empty()) {
    const unsigned check = singles_.back();
    singles_.pop_back();
    if (unknown_count_[check] == 1) {
      take({unknown_sum_[check], check, false});
    }
  }
}

unsigned TrialDecoder::inactivate_until_done(std::span<const SymbolId> erased) {
  const auto is_unknown = [this](SymbolId symbol) -> bool {
    return unknown_[symbol];
  };
  unsigned inactive = 0;
  auto next = erased.begin();
  while (steps_.size() < erased.size()) {
    while (!pairs_.empty() && unknown_count_[pairs_.back()] != 2) {
      pairs_.pop_back();
    }
    if (pairs_.empty()) {
      next = std::find_if(next, erased.end(), is_unknown);
      take({*next, 0, true});
    } else {
      // One of a pair lets peeling go on at once.
      const Check& check = checks_[pairs_.back()];
      take({*std::find_if(check.begin(), check.end(), is_unknown), 0, true});
    }
    ++inactive;
    peel();
  }
  return inactive;
}

bool TrialDecoder::determines_inactive(unsigned inactive) {
  const std::size_t words = (inactive + 63) / 64;
  // For each check, the sum of its erased symbols in terms of the inactive ones.
  std::vector<std::uint64_t> sums(checks_.size() * words, 0);
  const auto sum_of = [&](std::size_t check) {
    return std::span(sums).subspan(check * words, words);
  };
  std::vector<std::uint64_t> value(words);
  unsigned next_inactive = 0;
  for (const Step& step : steps_) {
    if (step.inactive) {
      std::fill(value.begin(), value.end(), 0);
      value[next_inactive / 64] = std::uint64_t{1} << (next_inactive % 64);
      ++next_inactive;
    } else {
      std::copy_n(sum_of(step.check).begin(), words, value.begin());
    }
    for (const unsigned check : checks_of_[step.symbol]) {
      xor_words(sum_of(check), value);
    }
    work_ += (kWorkPerEdge + words) * checks_of_[step.symbol].size();
  }

  // pivots[i] is a reduced check whose lowest bit is i.
  std::vector<std::span<const std::uint64_t>> pivots(inactive);
  unsigned rank = 0;
  for (std::size_t check = 0; check < checks_.size() && rank < inactive; ++check) {
    const std::span<std::uint64_t> row = sum_of(check);
    std::size_t word = 0;
    while (word < words) {
      if (row[word] == 0) {
        ++word;
        continue;
      }
      auto& pivot = pivots[word * 64 + std::countr_zero(row[word])];
      if (pivot.empty()) {
        pivot = row;
        ++rank;
        break;
      }
      xor_words(row.subspan(word), pivot.subspan(word));
      work_ += kWorkPerEdge + words - word;
    }
    work_ += words;
  }
  return rank == inactive;
}

}  // namespace ldpcfs::codec
