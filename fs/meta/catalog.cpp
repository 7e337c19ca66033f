#include "fs/meta/catalog.h"

#include <fmt/core.h>

#include <array>

#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/meta/table_scan.h"

namespace ldpcfs {
namespace {

constexpr std::array kCatalogSchema = {
    Settings::kSchema,
    "CREATE TABLE codes (id INTEGER PRIMARY KEY, graph BLOB)",
    "CREATE TABLE segments (id INTEGER PRIMARY KEY, code INTEGER, length INTEGER, "
    "generation INTEGER, referenced INTEGER, live INTEGER, flags INTEGER, layout BLOB)",
    "CREATE TABLE tails (id INTEGER PRIMARY KEY, bytes BLOB)",
};

constexpr unsigned kOpenFlag = 1;
constexpr unsigned kSharedFlag = 2;
constexpr unsigned kDamagedFlag = 4;

constexpr std::uint64_t kMostSegments = std::uint64_t{1} << 46;

}  // namespace

std::uint64_t tail_key(SegmentId segment, std::uint64_t piece) {
  return (raw(segment) << kTailPieceBits) + piece;
}

std::span<const char* const> Catalog::schema() {
  return kCatalogSchema;
}

Database& Catalog::prepare(Database& database, bool is_new) {
  if (is_new) {
    database.create_schema(kCatalogSchema);
  }
  database.expect_schema(kCatalogSchema);
  return database;
}

Catalog::Catalog(Database& database, Settings& settings, Store& store)
    : database_(database),
      settings_(settings),
      store_(store),
      put_code_(database, "REPLACE INTO codes VALUES (?, ?)"),
      put_segment_(database, "REPLACE INTO segments VALUES (?, ?, ?, ?, ?, ?, ?, ?)"),
      erase_segment_(database, "DELETE FROM segments WHERE id = ?"),
      put_tail_(database, "REPLACE INTO tails VALUES (?, ?)"),
      erase_tail_(database, "DELETE FROM tails WHERE id >= ? AND id < ?") {}

void Catalog::load(bool repaired, bool writable) {
  load_codes();
  const std::uint64_t next = settings_.get(kNextSegmentSetting);
  if (next == 0 || next >= kMostSegments) {
    throw Error(EBADMSG, "the pool's count of segments is malformed");
  }
  store_.segments.restore_next_id(SegmentId{next});
  const Members members = store_.roster.all();
  if (!repaired) {
    scan_table(database_, "segments", [&](const Rows& row) { load_segment(row, members); });
    return;
  }
  // Of two that clash, the older one stays.
  Statement all(database_, "SELECT * FROM segments");
  std::vector<SegmentId> left_out;
  for (Rows rows = all.query(); rows.next();) {
    try {
      load_segment(rows, members);
    } catch (const Error& error) {
      if (error.code() != EBADMSG) {
        throw;
      }
      log(Severity::kError, error.what());
      left_out.push_back(rows.get<SegmentId>(0));
    }
  }
  if (writable) {
    for (const SegmentId id : left_out) {
      erase_segment_.run(id);
      erase_tail(id);
    }
  }
}

void Catalog::load_codes() {
  Policy policy;
  Statement all(database_, "SELECT id, graph FROM codes");
  try {
    for (Rows rows = all.query(); rows.next();) {
      const auto id = rows.get<CodeId>(0);
      if (id == kPolicyCode) {
        policy.code = codec::Code::parse(rows.bytes(1));
      } else {
        store_.codes.restore(id, rows.bytes(1));
        stored_codes_.insert(id);
      }
    }
  } catch (const codec::Error& error) {
    throw Error(EBADMSG, fmt::format("a code stored in the pool is malformed: {}", error.what()));
  }
  if (!policy.code || settings_.get(kParitySetting) >= codec::kMaxColumns) {
    throw Error(EBADMSG, "the pool's choice of code is malformed");
  }
  policy.parity = settings_.get(kParitySetting);
  store_.codes.set_policy(policy);
}

void Catalog::load_segment(const Rows& row, const Members& members) {
  const FormatPtr format = store_.codes.find(row.get<CodeId>(1));
  const auto flags = row.get<unsigned>(6);
  SegmentRecord record{row.get<SegmentId>(0),
                       std::make_shared<Layout>(Layout::decode(row.bytes(7), format, members)),
                       row.get(2), row.get(3)};
  record.usage = {.referenced = row.get(4),
                  .live = row.get(5),
                  .shared = (flags & kSharedFlag) != 0,
                  .damaged = (flags & kDamagedFlag) != 0,
                  .open = (flags & kOpenFlag) != 0};
  const std::optional<StripeRun> tail =
      record.tail_bytes() > 0 ? std::optional(load_tail(record)) : std::nullopt;
  store_.segments.restore(record);
  if (tail) {
    store_.segments.find(record.id)->hold(record.stripes(), {*tail, 0});
  }
}

StripeRun Catalog::load_tail(const SegmentRecord& record) {
  StripeRun run(record.layout->format, 1, store_.buffers);
  Statement piece(database_, "SELECT bytes FROM tails WHERE id = ?");
  for (std::uint64_t at = 0; at < record.tail_bytes(); at += kTailPieceBytes) {
    Rows rows = piece.query(tail_key(record.id, at / kTailPieceBytes));
    if (!rows.next() ||
        rows.bytes(0).size() != std::min(kTailPieceBytes, record.tail_bytes() - at)) {
      throw Error(EBADMSG, fmt::format("the tail of segment {} is malformed", raw(record.id)));
    }
    run.copy_in(at, rows.bytes(0));
  }
  return run;
}

void Catalog::save_policy(const Policy& policy) {
  put_code_.run(kPolicyCode, policy.code->serialize());
  settings_.set(kParitySetting, policy.parity);
}

void Catalog::save(const SegmentChanges& changes) {
  settings_.set(kNextSegmentSetting, raw(store_.segments.next_id()));
  for (const SegmentId id : changes.dead) {
    erase_segment_.run(id);
    erase_tail(id);
  }
  for (const SegmentChanges::Saved& saved : changes.saved) {
    save_segment(saved);
  }
}

void Catalog::save_segment(const SegmentChanges::Saved& saved) {
  const SegmentRecord& record = saved.record;
  const StripeFormat& format = *record.layout->format;
  if (stored_codes_.insert(format.id()).second) {
    put_code_.run(format.id(), format.code().serialize());
  }
  const SegmentUsage& usage = record.usage;
  const unsigned flags = (usage.open ? kOpenFlag : 0) | (usage.shared ? kSharedFlag : 0) |
                         (usage.damaged ? kDamagedFlag : 0);
  put_segment_.run(record.id, format.id(), record.length, record.generation, usage.referenced,
                   usage.live, flags, record.layout->encode());
  save_tail(saved);
}

void Catalog::save_missing() {
  put_code_.run(kPolicyCode, store_.codes.policy().code->serialize());
  stored_codes_.clear();
  Statement stored(database_,
                   "SELECT 1 FROM segments WHERE id = ? AND ? = "
                   "(SELECT coalesce(sum(length(bytes)), 0) FROM tails WHERE id >= ? AND id < ?)");
  for (SegmentRecord& record : store_.segments.select([](auto&) { return true; })) {
    const Segment::End end = store_.segments.find(record.id)->end();
    record.length = end.length;
    if (!stored_codes_.contains(record.layout->format->id()) ||
        !stored
             .query(record.id, record.tail_bytes(), tail_key(record.id, 0),
                    tail_key(record.id, 1U << kTailPieceBits))
             .next()) {
      save_segment({record, 0, end.tail});
    }
  }
}

void Catalog::save_tail(const SegmentChanges::Saved& saved) {
  const SegmentRecord& record = saved.record;
  const std::uint64_t stripe_bytes = record.layout->format->stripe_bytes();
  const std::uint64_t start = record.length - record.tail_bytes();
  if (saved.previous_length < start && saved.previous_length % stripe_bytes != 0) {
    erase_tail(record.id);
  }
  if (record.length == saved.previous_length || record.tail_bytes() == 0) {
    return;
  }
  const HeldStripe& tail = saved.tail.value();
  Bytes bytes;
  Slices slices;
  for (std::uint64_t piece = minus(saved.previous_length, start) / kTailPieceBytes;
       piece * kTailPieceBytes < record.tail_bytes(); ++piece) {
    const std::uint64_t at = piece * kTailPieceBytes;
    slices.clear();
    tail.run.slice(tail.index * stripe_bytes + at,
                   std::min(kTailPieceBytes, record.tail_bytes() - at), slices);
    bytes.clear();
    for (const Slice& slice : slices) {
      bytes.insert(bytes.end(), slice.bytes.begin(), slice.bytes.end());
    }
    put_tail_.run(tail_key(record.id, piece), bytes);
  }
}

void Catalog::erase_tail(SegmentId segment) {
  erase_tail_.run(tail_key(segment, 0), tail_key(segment, 1U << kTailPieceBits));
}

}  // namespace ldpcfs
