#include "fs/segments/segment_reader.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cstring>

#include "fs/base/error.h"
#include "fs/segments/direct_read.h"

namespace ldpcfs {
namespace {

constexpr unsigned kReadAheadThreads = 4;
// With more, windows overtake one another, and each time a disk that spins has to seek.
constexpr unsigned kSpinningReadAheadThreads = 2;
constexpr std::uint64_t kZerosBytes = 64 * kKiB;
// Up to this, decoding just what is asked for costs less than decoding the stripe.
constexpr std::uint64_t kSmallReadBytes = 16 * kKiB;
// With two columns of `ldpc` gone, a symbol depends on up to half of the stripe, and on a quarter
// on average. With more gone, it depends on half.
constexpr std::size_t kMostSymbolsWithTwoGone = 2;

// Cuts the spans so that each part lies within one stripe, or within the buffer of zeros.
std::vector<Span> cut_at_stripes(std::span<const Span> spans) {
  std::vector<Span> parts;
  for (const Span& span : spans) {
    const std::uint64_t unit = span.segment ? span.segment->format()->stripe_bytes() : kZerosBytes;
    for (std::uint64_t at = span.offset; at < span.offset + span.length;) {
      const std::uint64_t end = std::min(span.offset + span.length, round_up(at + 1, unit));
      parts.push_back({span.segment, at, end - at});
      at = end;
    }
  }
  return parts;
}

std::span<const SymbolId> symbols_of(const Span& part) {
  const StripeFormat& format = *part.segment->format();
  const std::uint64_t offset = part.offset % format.stripe_bytes();
  const std::uint64_t first = offset / kBlockBytes;
  return format.code().data().subspan(first, divide_up(offset + part.length, kBlockBytes) - first);
}

bool lies_on_chosen_columns(const Span& part, const Layout& layout, Host& host) {
  const std::span<const SymbolId> symbols = symbols_of(part);
  const unsigned first = symbols.front() / layout.format->rows();
  const unsigned end = symbols.back() / layout.format->rows() + 1;
  const auto is_well = [&](const Column& column) {
    return column.sound() && !column.source().member->is_avoided(host);
  };
  if (std::all_of(layout.columns.begin() + first, layout.columns.begin() + end, is_well)) {
    return true;
  }
  const std::vector<bool> chosen = choose_columns(layout, host);
  return std::find(chosen.begin() + first, chosen.begin() + end, false) == chosen.begin() + end;
}

bool is_worth_decoding_whole(const Span& part, const Layout& layout, Host& host) {
  if (lies_on_chosen_columns(part, layout, host) || layout.tolerance() < 0) {
    return false;
  }
  const std::vector<bool> chosen = choose_columns(layout, host);
  const auto gone = std::count(chosen.begin(), chosen.end(), false);
  if (gone > 1 && layout.format->code().kind() == codec::Code::Kind::kXor) {
    return gone > 2 || symbols_of(part).size() > kMostSymbolsWithTwoGone;
  }
  return part.length > kSmallReadBytes;
}

}  // namespace

SegmentReader::SegmentReader(const StoreIo& io, SegmentTable& segments, bool threads)
    : io_(io),
      segments_(segments),
      threads_(threads),
      zeros_(io.buffers.take(kZerosBytes)),
      windows_(io),
      workers_(threads ? kReadAheadThreads : 0),
      spinning_workers_(threads ? kSpinningReadAheadThreads : 0) {
  std::memset(zeros_.get(), 0, kZerosBytes);
}

Slices SegmentReader::read(std::span<const Span> spans) {
  const std::vector<Span> parts = cut_at_stripes(spans);
  struct Progress {
    // Where its slices end in `ready`.
    std::size_t ready_end = 0;
    bool served = false;
    std::optional<std::size_t> direct;
  };
  std::vector<Progress> progress(parts.size());
  Slices ready;
  DirectRead direct(io_, sums_);
  for (std::size_t i = 0; i < parts.size(); ++i) {
    const Span& part = parts[i];
    if (!part.segment) {
      ready.push_back({zeros_, {zeros_.get(), part.length}});
      progress[i].served = true;
    } else {
      LayoutPtr layout = part.segment->layout();
      progress[i].served = serve_from_memory(part, *layout, ready);
      if (!progress[i].served && lies_on_chosen_columns(part, *layout, io_.host)) {
        progress[i].direct = direct.add(part, std::move(layout));
      }
    }
    progress[i].ready_end = ready.size();
  }
  direct.run();

  Slices out;
  std::size_t next = 0;
  for (std::size_t i = 0; i < parts.size(); ++i) {
    const std::optional<std::size_t> number = progress[i].direct;
    while (next < progress[i].ready_end) {
      out.push_back(std::move(ready[next++]));
    }
    if (!progress[i].served && !(number && direct.collect(*number, out))) {
      decode(parts[i], out);
    }
  }
  return out;
}

bool SegmentReader::serve_from_memory(const Span& part, const Layout& layout, Slices& out) {
  const std::uint64_t stripe_bytes = layout.format->stripe_bytes();
  const std::uint32_t stripe = part.offset / stripe_bytes;
  if (const std::optional<HeldStripe> held = part.segment->held(stripe)) {
    held->run.slice(held->index * stripe_bytes + part.offset % stripe_bytes, part.length, out);
    return true;
  }
  if (is_worth_decoding_whole(part, layout, io_.host)) {
    if (const WindowCache::WindowPtr window = windows_.add(part.segment, stripe, 1)) {
      windows_.fill(window, part.segment);
    }
  }
  return windows_.serve(part, out);
}

void SegmentReader::decode(const Span& part, Slices& out) {
  const std::uint64_t stripe_bytes = part.segment->format()->stripe_bytes();
  const std::uint64_t offset = part.offset % stripe_bytes;
  StripeLoader loader(io_, part.segment, part.offset / stripe_bytes, 1, true);
  loader.load(symbols_of(part), codec::Goal::kFewestReads);
  if (!loader.has_data(offset, part.length)) {
    segments_.set_damaged(part.segment->id(), true);
    throw Error(EIO,
                fmt::format("data in segment {} is beyond repair; 'ldpcfs fsck' names the files",
                            raw(part.segment->id())));
  }
  loader.run().slice(offset, part.length, out);
}

bool SegmentReader::reads_ahead(const Layout& layout) const {
  return threads_ && layout.tolerance() >= 0 && !is_in_memory(layout);
}

std::uint64_t SegmentReader::read_ahead(const Span& span, bool goes_on) {
  if (!span.segment) {
    return span.length;
  }
  const LayoutPtr layout = span.segment->layout();
  const std::uint64_t stripe_bytes = layout->format->stripe_bytes();
  if (span.length < stripe_bytes / 2 || !reads_ahead(*layout)) {
    return span.length;
  }
  const std::uint32_t stored = span.segment->stored_stripes();
  const std::uint64_t end = std::min(span.offset + span.length, stored * stripe_bytes);
  const std::uint32_t last = goes_on ? stored : divide_up(end, stripe_bytes);
  // A stream that takes short steps has little memory.
  const std::uint64_t usual = stripes_per_request(*layout);
  const std::uint64_t stripes = divide_up(span.length, stripe_bytes);
  const std::uint32_t most = stripes < usual ? std::bit_floor(stripes) : usual;
  Workers& workers = is_rotational(*layout) ? spinning_workers_ : workers_;
  for (std::uint64_t at = span.offset; at < end;) {
    const Span rest{span.segment, at, end - at};
    if (const std::uint64_t bytes = windows_.expect(rest); bytes > 0) {
      at += bytes;
      continue;
    }
    const std::uint32_t stripe = at / stripe_bytes;
    const WindowCache::WindowPtr window =
        windows_.add(span.segment, stripe, std::min(most, last - stripe));
    if (!window) {
      return at - span.offset;
    }
    // Before it can be filled, and so be taken for one that nobody wants.
    at += windows_.expect(rest);
    workers.submit([this, window, segment = span.segment] { windows_.fill(window, segment); });
  }
  return span.length;
}

}  // namespace ldpcfs
