#include "fs/segments/read_plan.h"

#include <algorithm>
#include <functional>
#include <utility>

namespace ldpcfs {
namespace {

// When whole columns are wanted, the trailers and parity symbols among their data are read along.
constexpr unsigned kDenseGap = 8;

void list_blocks(const StripeFormat& format, unsigned column, std::vector<SymbolId>& symbols,
                 std::vector<BlockIndex>& trailers) {
  for (unsigned row = 0; row < format.chunk_blocks(); ++row) {
    if (row < format.rows()) {
      symbols.push_back(column * format.rows() + row);
    } else {
      trailers.push_back(column * format.chunk_blocks() + row);
    }
  }
}

bool any_holds(const StripeFormat& format, const std::vector<BlockIndex>& trailers,
               SymbolId symbol) {
  return std::any_of(trailers.rbegin(), trailers.rend(),
                     [&](BlockIndex trailer) { return format.trailer_holds(trailer, symbol); });
}

// Adds a trailer of a sound column that holds the symbol's checksum, unless one is there already.
void add_checksum(const StripeFormat& format, SymbolId symbol, ReadPlan& plan) {
  if (any_holds(format, plan.trailers, symbol)) {
    return;
  }
  for (unsigned back = 0; back < format.columns(); ++back) {
    const unsigned column = (symbol / format.rows() + format.columns() - back) % format.columns();
    for (unsigned row = format.rows(); plan.sound[column] && row < format.chunk_blocks(); ++row) {
      const BlockIndex trailer = column * format.chunk_blocks() + row;
      if (format.trailer_holds(trailer, symbol)) {
        plan.trailers.push_back(trailer);
        return;
      }
    }
  }
}

// Ascending.
std::vector<SymbolId> symbols_outside(const StripeFormat& format,
                                      const std::vector<bool>& columns) {
  std::vector<SymbolId> symbols;
  symbols.reserve(std::ranges::count(columns, false) * format.rows());
  for (unsigned column = 0; column < columns.size(); ++column) {
    for (unsigned row = 0; !columns[column] && row < format.rows(); ++row) {
      symbols.push_back(column * format.rows() + row);
    }
  }
  return symbols;
}

std::vector<SymbolId> united(std::span<const SymbolId> one, std::span<const SymbolId> other) {
  std::vector<SymbolId> both;
  both.reserve(one.size() + other.size());
  std::ranges::set_union(one, other, std::back_inserter(both));
  return both;
}

// Leaves out as many of the `chosen` columns as the code can do without, but none of `wanted`.
std::vector<bool> without_surplus(const StripeFormat& format, std::vector<bool> chosen,
                                  std::span<const unsigned> wanted) {
  std::uint64_t surplus = minus(format.code().tolerance(), std::ranges::count(chosen, false));
  for (unsigned column = format.columns(); column-- > 0 && surplus > 0;) {
    if (chosen[column] && !std::ranges::binary_search(wanted, column)) {
      chosen[column] = false;
      --surplus;
    }
  }
  return chosen;
}

// Has the plan compute, rather than read, the last symbol of each column that has a check of its
// own. A decoding from whole columns then reads no more blocks than the stripe has of data.
void skip_column_parity(const StripeFormat& format, ReadPlan& plan) {
  const unsigned rows = format.rows();
  std::vector<SymbolId> skipped;
  std::vector<SymbolId> reads;
  for (const SymbolId symbol : plan.reads) {
    const bool skips = symbol % rows == rows - 1 && format.can_spare(symbol / rows, rows - 1);
    (skips ? skipped : reads).push_back(symbol);
  }
  if (skipped.empty()) {
    return;
  }
  auto completion = format.coder().plan(united(symbols_outside(format, plan.sound), skipped),
                                        skipped, codec::Goal::kLeastWork);
  if (completion->lost().empty() && std::ranges::includes(reads, completion->reads())) {
    plan.completion = std::move(completion);
    plan.reads = std::move(reads);
  }
}

}  // namespace

bool is_rotational(const Member& member) {
  const DevicePtr device = member.device();
  return device && device->info().rotational;
}

bool is_rotational(const Layout& layout) {
  return std::ranges::any_of(
      layout.columns, [](const Column& column) { return is_rotational(*column.source().member); });
}

std::vector<bool> sound_columns(const Layout& layout) {
  std::vector<bool> sound;
  sound.reserve(layout.columns.size());
  for (const Column& column : layout.columns) {
    sound.push_back(column.sound());
  }
  return sound;
}

std::vector<bool> choose_columns(const Layout& layout, Host& host) {
  std::vector<bool> chosen = sound_columns(layout);
  // The latency of each avoided member, and its column.
  std::vector<std::pair<std::int64_t, std::size_t>> avoided;
  for (std::size_t i = 0; i < chosen.size(); ++i) {
    const Member& member = *layout.columns[i].source().member;
    if (chosen[i] && member.is_avoided(host)) {
      avoided.emplace_back(member.failing() ? INT64_MAX : member.pace().report(host).latency, i);
    }
  }
  std::ranges::sort(avoided, std::greater());
  avoided.resize(std::min<std::size_t>(avoided.size(), std::max(layout.tolerance(), 0)));
  for (const auto& [latency, column] : avoided) {
    chosen[column] = false;
  }
  return chosen;
}

unsigned spare_columns(const Layout& layout, Host& host) {
  // A member that is only late with a read is better than one that turns out to be slower still.
  const auto unusable = std::ranges::count_if(layout.columns, [&](const Column& column) {
    const Member& member = *column.source().member;
    return !column.sound() || member.failing() ||
           (member.pace().is_bypassed(host) && member.pace().report(host).slow);
  });
  return minus(layout.format->code().tolerance(), unusable);
}

ReadPlan plan_symbol_reads(const Layout& layout, const std::vector<bool>& chosen,
                           std::span<const SymbolId> wanted, codec::Goal goal) {
  const StripeFormat& format = *layout.format;
  ReadPlan plan{chosen};
  plan.gap = goal == codec::Goal::kLeastWork ? kDenseGap : 0;
  std::vector<SymbolId> missing;
  for (const SymbolId symbol : wanted) {
    std::vector<SymbolId>& list = plan.sound[symbol / format.rows()] ? plan.reads : missing;
    list.push_back(symbol);
  }
  if (!missing.empty()) {
    plan.decoding = format.coder().plan(symbols_outside(format, chosen), missing, goal);
    plan.reads = united(plan.reads, plan.decoding->reads());
  }
  for (const std::vector<SymbolId>* symbols : {&plan.reads, &missing}) {
    for (const SymbolId symbol : *symbols) {
      add_checksum(format, symbol, plan);
    }
  }
  return plan;
}

ReadPlan plan_column_reads(const Layout& layout, const std::vector<bool>& chosen,
                           std::span<const unsigned> columns) {
  const StripeFormat& format = *layout.format;
  std::vector<SymbolId> wanted;
  std::vector<BlockIndex> trailers;
  for (const unsigned column : columns) {
    list_blocks(format, column, wanted, trailers);
  }
  // The fewest blocks are scattered over all columns, and a disk that spins passes over the rest.
  const bool in_runs = is_rotational(layout) && std::ranges::any_of(columns, [&](unsigned column) {
                         return !chosen[column];
                       });
  ReadPlan plan =
      plan_symbol_reads(layout, in_runs ? without_surplus(format, chosen, columns) : chosen, wanted,
                        codec::Goal::kFewestReads);
  if (in_runs) {
    skip_column_parity(format, plan);
  }
  for (SymbolId symbol = 0; symbol < format.code().symbols(); ++symbol) {
    if (any_holds(format, trailers, symbol)) {
      add_checksum(format, symbol, plan);
    }
  }
  // A salvage may turn to the surplus columns.
  plan.sound = chosen;
  return plan;
}

ReadPlan plan_full_read(const Layout& layout) {
  ReadPlan plan{sound_columns(layout)};
  for (unsigned column = 0; column < plan.sound.size(); ++column) {
    if (plan.sound[column]) {
      list_blocks(*layout.format, column, plan.reads, plan.trailers);
    }
  }
  return plan;
}

}  // namespace ldpcfs
