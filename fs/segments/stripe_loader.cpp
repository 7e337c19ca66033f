#include "fs/segments/stripe_loader.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "fs/members/batch.h"
#include "fs/segments/salvage.h"

namespace ldpcfs {
namespace {

constexpr std::uint64_t kRequestBytes = kMiB;
constexpr std::uint64_t kMostRunBytes = 8 * kMiB;
// A spinning disk passes over this many blocks in less time than it takes to come round again.
constexpr unsigned kRotationalGap = 128;
// After so many attempts that were late, no choice of members seems better than to wait.
constexpr unsigned kHastyAttempts = 5;
// No application waits for a column that moves, and to give up on a member is to read all others
// again. So a moment's delay must not cause that.
constexpr std::chrono::milliseconds kMovePatience(200);

}  // namespace

bool is_in_memory(const Layout& layout) {
  return std::all_of(layout.columns.begin(), layout.columns.end(), [](const Column& column) {
    const DevicePtr device = column.place.member->device();
    return !device || (device->info().in_memory && !device->info().rotational);
  });
}

std::uint32_t stripes_per_request(const Layout& layout) {
  if (is_in_memory(layout)) {
    return 1;
  }
  const std::uint64_t bytes = std::min(kRequestBytes, kMostRunBytes / layout.columns.size());
  return std::max<std::uint64_t>(1, bytes / layout.format->chunk_bytes());
}

void StripeLoader::Findings::operator+=(const Findings& other) {
  bad += other.bad;
  healed += other.healed;
  missed += other.missed;
  caught_up += other.caught_up;
  left_on_failing += other.left_on_failing;
  bytes_read += other.bytes_read;
}

StripeLoader::StripeLoader(const StoreIo& io, SegmentRef segment, std::uint32_t first,
                           std::uint32_t count, bool heal)
    : io_(io),
      segment_(std::move(segment)),
      layout_(segment_->layout()),
      format_(*layout_->format),
      first_(first),
      heal_(heal),
      run_(layout_->format, count, io.buffers),
      stripes_(count) {
  for (std::uint32_t i = 0; i < count; ++i) {
    stripes_[i].seed = layout_->stripe_seed(io_.pool, segment_->id(), first + i);
    stripes_[i].sums.resize(format_.code().symbols());
    stripes_[i].good.resize(format_.code().symbols());
  }
}

void StripeLoader::load(std::span<const SymbolId> wanted, codec::Goal goal) {
  load_in_haste({}, [&](const std::vector<bool>& chosen) {
    return plan_symbol_reads(*layout_, chosen, wanted, goal);
  });
}

void StripeLoader::load_columns(std::span<const unsigned> columns, const ReadPlan& plan) {
  load_in_haste(kMovePatience, [&](const std::vector<bool>& chosen) {
    return plan.sound == chosen ? plan : plan_column_reads(*layout_, chosen, columns);
  });
  for (std::uint32_t i = 0; i < stripes_.size(); ++i) {
    for (const unsigned column : columns) {
      for (unsigned row = 0; row < format_.chunk_blocks(); ++row) {
        const BlockIndex block = column * format_.chunk_blocks() + row;
        if (row >= format_.rows()) {
          format_.write_trailer(run_.block(i, block), stripes_[i].seed, block, stripes_[i].sums);
        } else if (!has(i, column * format_.rows() + row)) {
          std::memset(run_.block(i, block), 0, kBlockBytes);
        }
      }
    }
  }
}

void StripeLoader::load_all() {
  heals_failing_ = heal_;
  const ReadPlan plan = plan_full_read(*layout_);
  const auto is_stale = [](const Column& c) {
    return c.stale && c.place.member->present();
  };
  if (layout_->tolerance() < 0 ||
      std::any_of(layout_->columns.begin(), layout_->columns.end(), is_stale)) {
    for (std::uint32_t i = 0; i < stripes_.size(); ++i) {
      salvage(i, plan.sound);
    }
    return;
  }
  // The code's tolerance vouches for the columns that are away, so they need not be decoded.
  for (Stripe& stripe : stripes_) {
    stripe.good.assign(stripe.good.size(), true);
  }
  finish(plan, fetch(plan, 0) == Fetched::kAll);
}

void StripeLoader::load_in_haste(std::chrono::nanoseconds least_patience, const Planner& planner) {
  for (unsigned attempt = 0;; ++attempt) {
    const unsigned spare = attempt < kHastyAttempts ? spare_columns(*layout_, io_.host) : 0;
    const ReadPlan plan = planner(choose_columns(*layout_, io_.host));
    const bool hopeful = !plan.decoding || plan.decoding->lost().empty();
    const Fetched fetched = hopeful ? fetch(plan, spare, least_patience) : Fetched::kFailed;
    if (fetched != Fetched::kLate) {
      finish(plan, fetched == Fetched::kAll);
      return;
    }
  }
}

void StripeLoader::finish(const ReadPlan& plan, bool fetched) {
  for (std::uint32_t i = 0; i < stripes_.size(); ++i) {
    if (!fetched || !verify(i, plan)) {
      salvage(i, plan.sound);
    }
  }
}

StripeLoader::Fetched StripeLoader::fetch(const ReadPlan& plan, unsigned spare,
                                          std::chrono::nanoseconds least_patience) {
  const unsigned chunk = format_.chunk_blocks();
  std::vector<bool> needed(chunk * format_.columns());
  for (const SymbolId symbol : plan.reads) {
    needed[format_.block_of(symbol)] = true;
  }
  for (const BlockIndex trailer : plan.trailers) {
    needed[trailer] = true;
  }
  Batch batch(io_.host);
  for (unsigned column = 0; column < format_.columns(); ++column) {
    const Placement& place = layout_->columns[column].source();
    // A plan with a completion has long runs, and leaves its gaps on purpose.
    const std::uint64_t gap =
        !plan.completion && is_rotational(*place.member) ? kRotationalGap : plan.gap;
    std::uint64_t begin = 0;
    std::uint64_t end = 0;
    const auto request = [&] {
      if (end > begin) {
        const std::uint64_t length = (end - begin) * kBlockBytes;
        batch.read(place.member, place.offset() + (first_ * chunk + begin) * kBlockBytes,
                   run_.column(column).subspan(begin * kBlockBytes, length), run_.buffer());
        findings_.bytes_read += length;
      }
    };
    for (std::uint64_t block = 0; block < stripes_.size() * chunk; ++block) {
      if (!needed[column * chunk + block % chunk]) {
        continue;
      }
      if (end == begin || block - end > gap) {
        request();
        begin = block;
      }
      end = block + 1;
    }
    request();
  }
  batch.spare(spare, least_patience);
  if (batch.run() == batch.size()) {
    return Fetched::kAll;
  }
  // A read that timed out or was left behind may still change the old buffer.
  run_ = StripeRun(layout_->format, stripes_.size(), io_.buffers);
  for (Batch::Ticket ticket = 0; ticket < batch.size(); ++ticket) {
    if (batch.error(ticket) == EINPROGRESS) {
      return Fetched::kLate;
    }
  }
  return Fetched::kFailed;
}

bool StripeLoader::verify(std::uint32_t stripe, const ReadPlan& plan) {
  Stripe& state = stripes_[stripe];
  for (const BlockIndex trailer : plan.trailers) {
    if (!format_.read_trailer(run_.block(stripe, trailer), state.seed, trailer, state.sums)) {
      return false;
    }
  }
  const auto accepted = [&](SymbolId symbol) {
    return accept(stripe, symbol);
  };
  if (!std::all_of(plan.reads.begin(), plan.reads.end(), accepted)) {
    return false;
  }
  if (!plan.decoding) {
    return true;
  }
  const std::vector<std::byte*> symbols = run_.symbols(stripe);
  const auto computes = [&](const codec::Plan& step) {
    step.run(symbols, kBlockBytes);
    return std::ranges::all_of(step.recovered(), accepted);
  };
  return (!plan.completion || computes(*plan.completion)) && computes(*plan.decoding);
}

bool StripeLoader::accept(std::uint32_t stripe, SymbolId symbol) {
  Stripe& state = stripes_[stripe];
  const BlockIndex block = format_.block_of(symbol);
  const bool good =
      block_checksum(run_.block(stripe, block), state.seed, block) == state.sums[symbol];
  state.good[symbol] = good;
  return good;
}

void StripeLoader::salvage(std::uint32_t stripe, const std::vector<bool>& chosen) {
  Stripe& state = stripes_[stripe];
  Salvage salvage(io_, layout_, first_ + stripe, state.seed, findings_);
  if (heals_failing_) {
    salvage.try_to_heal_failing_members();
  }
  salvage.recover(chosen);
  if (heal_) {
    salvage.heal();
  }
  state.sums = salvage.sums();
  for (SymbolId symbol = 0; symbol < state.good.size(); ++symbol) {
    const std::byte* block = salvage.symbol(symbol);
    state.good[symbol] = block != nullptr;
    if (block != nullptr) {
      std::memcpy(run_.block(stripe, format_.block_of(symbol)), block, kBlockBytes);
    }
  }
}

bool StripeLoader::has(std::uint32_t stripe, SymbolId symbol) const {
  return stripes_[stripe].good[symbol];
}

bool StripeLoader::has_data(std::uint64_t offset, std::uint64_t length) const {
  const std::span<const SymbolId> data = format_.code().data();
  for (std::uint64_t i = offset / kBlockBytes; i < divide_up(offset + length, kBlockBytes); ++i) {
    if (!has(i / data.size(), data[i % data.size()])) {
      return false;
    }
  }
  return true;
}

const StripeRun& StripeLoader::run() const {
  return run_;
}

const Layout& StripeLoader::layout() const {
  return *layout_;
}

const StripeLoader::Findings& StripeLoader::findings() const {
  return findings_;
}

}  // namespace ldpcfs
