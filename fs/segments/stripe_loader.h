// Reads consecutive stripes of a segment, verifies them, decodes what is missing and heals.
//
// It first reads no more than the request needs if the sound columns are whole. A stripe in which
// anything then fails is salvaged: every copy of every block is read, from stale and former columns
// too, since a block that passes its salted checksum is right wherever it was found. Only a
// scrub reads a failing or slow member that it could do without.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "fs/device/host.h"
#include "fs/segments/read_plan.h"
#include "fs/segments/segment.h"

namespace ldpcfs {

// What all I/O to segments needs.
struct StoreIo {
  Host& host;
  BufferPool& buffers;
  PoolId pool;
};

// Whether each of the layout's members that is there is a mere copy in memory, and is not to be
// taken for a disk that spins.
bool is_in_memory(const Layout& layout);

// How many stripes to read or write at a time: enough to keep a spinning disk streaming.
std::uint32_t stripes_per_request(const Layout& layout);

// Not thread-safe. Call one of the load functions, once.
class StripeLoader {
 public:
  struct Findings {
    // Blocks of sound columns that were unreadable or failed their checksum.
    std::uint64_t bad = 0;
    std::uint64_t healed = 0;
    // Blocks that stale columns lacked, and how many of them were written.
    std::uint64_t missed = 0;
    std::uint64_t caught_up = 0;
    // Of both kinds, those that a failing member was given and did not keep.
    std::uint64_t left_on_failing = 0;
    std::uint64_t bytes_read = 0;

    void operator+=(const Findings& other);
  };

  // The stripes must be stored. With `heal`, what is recovered is written over what was bad.
  StripeLoader(const StoreIo& io, SegmentRef segment, std::uint32_t first, std::uint32_t count,
               bool heal);

  // `wanted` ascends.
  void load(std::span<const SymbolId> wanted, codec::Goal goal);
  // Whole chunks, trailers included, ready to be written elsewhere. Lost symbols are zeros.
  // `plan` is from plan_column_reads(), and may be out of date.
  void load_columns(std::span<const unsigned> columns, const ReadPlan& plan);
  // Every block of every column that is there.
  void load_all();

  // Stripes count from `first`, here and in run().
  bool has(std::uint32_t stripe, SymbolId symbol) const;
  // Whether each symbol is there that holds any of these bytes of the run's data.
  bool has_data(std::uint64_t offset, std::uint64_t length) const;
  const StripeRun& run() const;
  const Layout& layout() const;
  const Findings& findings() const;

 private:
  struct Stripe {
    std::uint64_t seed = 0;
    std::vector<std::uint64_t> sums;
    // For each symbol: verified or recovered.
    std::vector<bool> good;
  };

  enum class Fetched { kAll, kFailed, kLate };
  using Planner = std::function<ReadPlan(const std::vector<bool>& chosen)>;

  // Plans anew whenever a member is late.
  void load_in_haste(std::chrono::nanoseconds least_patience, const Planner& planner);
  // Leaves at most `spare` members behind.
  Fetched fetch(const ReadPlan& plan, unsigned spare, std::chrono::nanoseconds least_patience = {});
  void finish(const ReadPlan& plan, bool fetched);
  bool verify(std::uint32_t stripe, const ReadPlan& plan);
  bool accept(std::uint32_t stripe, SymbolId symbol);
  // Turns to the sound columns that are not `chosen` only if the others do not suffice.
  void salvage(std::uint32_t stripe, const std::vector<bool>& chosen);

  const StoreIo io_;
  const SegmentRef segment_;
  const LayoutPtr layout_;
  const StripeFormat& format_;
  const std::uint32_t first_;
  const bool heal_;
  bool heals_failing_ = false;
  StripeRun run_;
  std::vector<Stripe> stripes_;
  Findings findings_;
};

}  // namespace ldpcfs
