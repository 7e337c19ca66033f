// Enumeration, perturbation and Lambda vectors over the class counts of a graph.
#include "codec/families/small_search.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>
#include <functional>
#include <numeric>

#include "codec/families/flat.h"
#include "codec/families/overhead_polynomial.h"
#include "codec/families/subsets.h"

namespace ldpcfs::codec {
namespace {

// What "about a second" and "about a minute" allow: graphs to enumerate, and terms to evaluate.
constexpr double kQuickEnumeration = 6e6;
constexpr double kLongEnumeration = 3e8;
constexpr double kQuickTerms = 4e8;
constexpr double kLongTerms = 5e10;
// Overheads that differ by less are equal but for rounding.
constexpr double kOverheadTie = 1e-14;

// Keeps the best of the systematic graphs that it is offered.
class SmallContest {
 public:
  explicit SmallContest(const OverheadPolynomial& polynomial) : polynomial_(polynomial) {}

  void offer(const ClassCounts& counts) {
    ++tried_;
    const std::optional<double> spared = polynomial_.symbols_spared(counts);
    if (spared && *spared > spared_ + kOverheadTie) {
      spared_ = *spared;
      best_ = counts;
    }
  }

  // Empty until a systematic graph has been offered.
  const ClassCounts& best() const {
    return best_;
  }

  // Begins a round among graphs of another size, and returns the winner of the last.
  ClassCounts next_round() {
    spared_ = 0;
    return std::move(best_);
  }

  SmallCode result(bool optimal) const {
    const double symbols = std::accumulate(best_.begin(), best_.end(), 0.0);
    return {canonical_counts(), symbols - spared_, optimal, tried_};
  }

 private:
  // Renumbering the checks gives the same code. The paper prints the greatest such vector.
  ClassCounts canonical_counts() const {
    std::vector<unsigned> renumbered(polynomial_.checks());
    std::iota(renumbered.begin(), renumbered.end(), 0);
    ClassCounts greatest = best_;
    while (std::next_permutation(renumbered.begin(), renumbered.end())) {
      ClassCounts counts(best_.size());
      for (unsigned mask = 1; mask <= best_.size(); ++mask) {
        unsigned image = 0;
        for (unsigned check = 0; check < renumbered.size(); ++check) {
          image |= (mask >> check & 1) << renumbered[check];
        }
        counts[image - 1] = best_[mask - 1];
      }
      greatest = std::max(greatest, counts);
    }
    return greatest;
  }

  const OverheadPolynomial& polynomial_;
  ClassCounts best_;
  double spared_ = 0;
  std::uint64_t tried_ = 0;
};

void require_small_data(unsigned data) {
  if (data < 1 || data > kMaxSmallData) {
    throw Error(
        fmt::format("the search for small codes takes from 1 to {} data symbols", kMaxSmallData));
  }
}

// Unused entries are zero.
using CheckDegrees = std::array<unsigned, kMaxSmallChecks>;

CheckDegrees with_symbols(CheckDegrees degrees, unsigned mask, unsigned count) {
  for (; mask != 0; mask &= mask - 1) {
    degrees[std::countr_zero(mask)] += count;
  }
  return degrees;
}

// Every graph has a numbering of its checks for which this holds, so the others can be skipped.
bool degrees_descend(const CheckDegrees& degrees) {
  return std::is_sorted(degrees.begin(), degrees.end(), std::greater<>());
}

double multiset_count(unsigned kinds, unsigned size) {
  return subset_count(kinds + size - 1, std::min(size, kinds - 1));
}

// Deals `left` more symbols to the classes from `mask` down to 1, in every way.
void enumerate_counts(SmallContest& contest, ClassCounts& counts, unsigned mask, unsigned left,
                      const CheckDegrees& degrees) {
  if (left == 0) {
    if (degrees_descend(degrees)) {
      contest.offer(counts);
    }
    return;
  }
  for (unsigned count = mask == 1 ? left : 0; count <= left; ++count) {
    counts[mask - 1] = count;
    enumerate_counts(contest, counts, mask - 1, left - count, with_symbols(degrees, mask, count));
  }
  counts[mask - 1] = 0;
}

// Offers every graph that differs from `base` by `removed` symbols taken from some classes and
// `added` symbols given to others. `counts` equals `base` from `index` on.
void offer_perturbed(SmallContest& contest, ClassCounts& counts, std::size_t index,
                     unsigned removed, unsigned added) {
  if (removed == 0 && added == 0) {
    contest.offer(counts);
    return;
  }
  for (; index < counts.size(); ++index) {
    const unsigned base = counts[index];
    for (unsigned step = 1; step <= std::min(removed, base); ++step) {
      counts[index] = base - step;
      offer_perturbed(contest, counts, index + 1, removed - step, added);
    }
    for (unsigned step = 1; step <= added; ++step) {
      counts[index] = base + step;
      offer_perturbed(contest, counts, index + 1, removed, added - step);
    }
    counts[index] = base;
  }
}

// An upper estimate of the terms evaluated. Classes that are empty cost nothing, and a graph of
// few symbols has many of those.
double perturbation_terms(const OverheadPolynomial& polynomial, unsigned data, unsigned p) {
  double terms = 0;
  for (unsigned symbols = polynomial.checks() + 2; symbols <= data + polynomial.checks();
       ++symbols) {
    const unsigned used = std::min(symbols, polynomial.classes());
    const double graphs = multiset_count(used, p) * multiset_count(polynomial.classes(), p + 1);
    terms += graphs * std::min<double>(polynomial.terms(), 4 * subset_count(symbols + 4, 4));
  }
  return terms;
}

void grow_by_perturbation(SmallContest& contest, unsigned data, unsigned checks, unsigned p) {
  // Section 4: replication is optimal for one data symbol.
  ClassCounts counts((1U << checks) - 1);
  for (unsigned check = 0; check < checks; ++check) {
    counts[(1U << check) - 1] = 1;
  }
  ++counts.back();
  contest.offer(counts);
  for (unsigned size = 2; size <= data; ++size) {
    counts = contest.next_round();
    for (unsigned removed = 0; removed <= p; ++removed) {
      offer_perturbed(contest, counts, 0, removed, removed + 1);
    }
  }
}

// Moves one symbol at a time to another class, for as long as that helps.
void descend_from_best(SmallContest& contest) {
  for (ClassCounts counts; counts != contest.best();) {
    counts = contest.best();
    offer_perturbed(contest, counts, 0, 1, 1);
  }
}

// Section 6: by degree, the number of symbols. Those that rounding down leaves over go to the
// largest remainders.
std::vector<unsigned> edge_class_sizes(const std::vector<double>& lambda, unsigned symbols) {
  const double sum = std::accumulate(lambda.begin(), lambda.end(), 0.0);
  std::vector<unsigned> sizes{0};
  std::vector<double> remainders{-1};
  for (const double share : lambda) {
    const double size = share / sum * symbols;
    sizes.push_back(static_cast<unsigned>(size));
    remainders.push_back(size - sizes.back());
  }
  for (unsigned dealt = std::accumulate(sizes.begin(), sizes.end(), 0U); dealt < symbols; ++dealt) {
    const auto largest = std::max_element(remainders.begin(), remainders.end());
    ++sizes[largest - remainders.begin()];
    *largest = -1;
  }
  return sizes;
}

// Section 6: spreads each edge class evenly over its classes, in every way.
class EdgeClassSpreader {
 public:
  EdgeClassSpreader(SmallContest& contest, const std::vector<double>& lambda, unsigned symbols)
      : contest_(contest),
        checks_(lambda.size()),
        sizes_(edge_class_sizes(lambda, symbols)),
        members_(checks_ + 1),
        counts_((1U << checks_) - 1) {
    for (unsigned mask = 1; mask <= counts_.size(); ++mask) {
      members_[std::popcount(mask)] |= subset_of_one(mask);
    }
  }

  // Offers the graphs whose check degrees differ by at most `slack`.
  void offer_all(unsigned slack, unsigned degree = 1, const CheckDegrees& degrees = {}) {
    if (degree > checks_) {
      if (degrees_descend(degrees) && degrees[0] - degrees[checks_ - 1] <= slack) {
        contest_.offer(counts_);
      }
      return;
    }
    const unsigned classes = std::popcount(members_[degree]);
    all_subsets(members_[degree], sizes_[degree] % classes, 0, [&](std::uint64_t larger) {
      CheckDegrees sum = degrees;
      for (std::uint64_t rest = members_[degree]; rest != 0; rest &= rest - 1) {
        const unsigned mask = std::countr_zero(rest);
        counts_[mask - 1] = sizes_[degree] / classes + (larger >> mask & 1);
        sum = with_symbols(sum, mask, counts_[mask - 1]);
      }
      offer_all(slack, degree + 1, sum);
      return true;
    });
  }

 private:
  SmallContest& contest_;
  unsigned checks_;
  // By degree: the number of symbols, and the set of classes.
  std::vector<unsigned> sizes_;
  std::vector<std::uint64_t> members_;
  ClassCounts counts_;
};

void offer_lambda_graphs(SmallContest& contest, unsigned data, const std::vector<double>& lambda) {
  const unsigned checks = lambda.size();
  EdgeClassSpreader spreader(contest, lambda, data + checks);
  // A few small sizes have no loosely right-regular graph that is systematic.
  for (unsigned slack = 1; slack <= checks && contest.best().empty(); ++slack) {
    spreader.offer_all(slack);
  }
}

// What symbols_spared() tends to as a graph with these edge classes grows.
double spared_in_the_limit(const OverheadPolynomial& polynomial,
                           const std::vector<double>& lambda) {
  std::vector<double> shares;
  for (unsigned mask = 1; mask <= polynomial.classes(); ++mask) {
    const unsigned degree = std::popcount(mask);
    shares.push_back(lambda[degree - 1] / subset_count(polynomial.checks(), degree));
  }
  const OverheadPolynomial::PeelableSets sets = polynomial.peelable_sets(shares);
  double spared = 0;
  double orders = 1;
  for (unsigned size = 1; size <= polynomial.checks(); ++size) {
    orders *= size;
    spared += orders * sets[size];
  }
  return spared;
}

}  // namespace

SmallCode enumerate_small_codes(unsigned data, unsigned checks) {
  require_small_data(data);
  const OverheadPolynomial polynomial(checks);
  const double graphs = multiset_count(polynomial.classes(), data + checks);
  if (graphs > kLongEnumeration) {
    throw Error(fmt::format(
        "{:.2g} graphs are too many to enumerate; search by perturbation or Lambda vectors",
        graphs));
  }
  SmallContest contest(polynomial);
  ClassCounts counts(polynomial.classes());
  enumerate_counts(contest, counts, polynomial.classes(), data + checks, {});
  return contest.result(true);
}

SmallCode perturb_small_codes(unsigned data, unsigned checks, unsigned p) {
  require_small_data(data);
  const OverheadPolynomial polynomial(checks);
  if (p > kMaxSmallData || perturbation_terms(polynomial, data, p) > kLongTerms) {
    throw Error("this perturbation would take too long; lower p, or search by Lambda vectors");
  }
  SmallContest contest(polynomial);
  grow_by_perturbation(contest, data, checks, p);
  return contest.result(false);
}

SmallCode lambda_small_code(unsigned data, unsigned checks) {
  return lambda_small_code(data, optimal_lambda(checks));
}

SmallCode lambda_small_code(unsigned data, const std::vector<double>& lambda) {
  require_small_data(data);
  const OverheadPolynomial polynomial(lambda.size());
  const auto is_share = [](double share) {
    return share >= 0 && share <= 1;
  };
  if (!std::all_of(lambda.begin(), lambda.end(), is_share) || lambda.front() == 0) {
    throw Error("a Lambda vector has shares from 0 to 1, and the first is not 0");
  }
  SmallContest contest(polynomial);
  offer_lambda_graphs(contest, data, lambda);
  if (contest.best().empty()) {
    throw Error("the Lambda vector gives no systematic graph this small; search by enumeration");
  }
  return contest.result(false);
}

SmallCode best_small_code(unsigned data, unsigned checks) {
  require_small_data(data);
  const OverheadPolynomial polynomial(checks);
  SmallContest contest(polynomial);
  const unsigned symbols = data + checks;
  if (checks == 2) {
    // Section 5.1: the three classes differ by at most one.
    contest.offer({(symbols + 2) / 3, (symbols + 1) / 3, symbols / 3});
    return contest.result(true);
  }
  if (data == 2) {
    contest.offer(*graph_classes(two_data_graph(checks)));
    return contest.result(true);
  }
  if (multiset_count(polynomial.classes(), symbols) <= kQuickEnumeration) {
    return enumerate_small_codes(data, checks);
  }
  offer_lambda_graphs(contest, data, optimal_lambda(checks));
  descend_from_best(contest);
  for (const unsigned p : {2, 1, 0}) {
    if (perturbation_terms(polynomial, data, p) <= kQuickTerms) {
      SmallContest rival(polynomial);
      grow_by_perturbation(rival, data, checks, p);
      descend_from_best(rival);
      contest.offer(rival.best());
      SmallCode code = contest.result(false);
      code.tried += rival.result(false).tried;
      return code;
    }
  }
  return contest.result(false);
}

SmallCode distinct_small_code(unsigned data, unsigned checks) {
  require_small_data(data);
  const OverheadPolynomial polynomial(checks);
  if (data + checks > polynomial.classes()) {
    throw Error(
        fmt::format("{} checks tell at most {} symbols apart", checks, polynomial.classes()));
  }
  // The lightest classes include those of a single check, so the first graph is systematic.
  ClassCounts counts(polynomial.classes());
  for (const std::uint32_t mask : flat_data_masks(checks, 3, data)) {
    counts[mask - 1] = 1;
  }
  for (unsigned check = 0; check < checks; ++check) {
    counts[(1U << check) - 1] = 1;
  }
  SmallContest contest(polynomial);
  contest.offer(counts);
  do {
    counts = contest.best();
    for (std::size_t from = 0; from < counts.size(); ++from) {
      for (std::size_t to = 0; to < counts.size(); ++to) {
        if (counts[from] > counts[to]) {
          std::swap(counts[from], counts[to]);
          contest.offer(counts);
          std::swap(counts[from], counts[to]);
        }
      }
    }
  } while (counts != contest.best());
  return contest.result(false);
}

std::vector<double> optimal_lambda(unsigned checks) {
  const OverheadPolynomial polynomial(checks);
  std::vector<double> lambda(checks, 1.0 / checks);
  double best = spared_in_the_limit(polynomial, lambda);
  // Shifts weight between neighbouring degrees, in steps that halve when none helps.
  for (double step = 0.1; step > 1e-6;) {
    const double before = best;
    for (unsigned degree = 1; degree < checks; ++degree) {
      for (const double shift : {step, -step}) {
        std::vector<double> trial = lambda;
        trial[degree - 1] += shift;
        trial[degree] -= shift;
        const bool valid = trial[degree - 1] >= 0 && trial[degree] >= 0;
        const double spared = valid ? spared_in_the_limit(polynomial, trial) : 0;
        if (spared > best + kOverheadTie) {
          best = spared;
          lambda = trial;
        }
      }
    }
    step = best > before ? step : step / 2;
  }
  return lambda;
}

TannerGraph two_data_graph(unsigned checks) {
  TannerGraph graph{{1, checks + 2}, {}};
  for (SymbolId symbol = 2; symbol < checks + 2; ++symbol) {
    graph.checks.push_back(symbol % 3 == 2 ? Check{0, 1, symbol} : Check{symbol % 3, symbol});
  }
  return graph;
}

}  // namespace ldpcfs::codec
