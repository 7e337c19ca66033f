// The records of the log, and the blocks that hold them.
#include "fs/members/disk.h"
#include "fs/meta/log_reader.h"
#include "fs/meta/log_record.h"
#include "fs/meta/sync_log.h"
#include "tests/fuzz/exercise.h"
#include "tests/sim/failure.h"

namespace ldpcfs::fuzz {
namespace {

constexpr std::uint64_t kForgedLogId = 7;

// It changes no byte of the page that it holds.
Bytes harmless_record(const Specimen& specimen, std::uint32_t page) {
  return encode_log_record({{page, {}}}, {{page, specimen.pages[page].bytes}}, UINT64_MAX).value();
}

// The same on each member.
void forge_label(Specimen& specimen, Store& store, Script& script) {
  const std::uint64_t block = script.below(4);
  Bytes bytes;
  for (const MemberPtr& member : store.roster.active()) {
    const ByteRange log = log_range(member->size(), store.roster.zone_bytes());
    const MemoryHost::Spot spot{member->path(), log.offset + block * kBlockBytes};
    if (bytes.empty()) {
      bytes = specimen.host.peek(spot);
      const std::span<std::byte> sealed = std::span(bytes).subspan(sizeof(std::uint64_t));
      script.edit_in_place(sealed.first(sizeof(std::uint64_t)));
      store_u64(bytes.data(), checksum(sealed, kForgedLogId));
    }
    specimen.host.poke(spot, bytes);
  }
}

}  // namespace

bool fuzz_log(Script& script, Depth depth) {
  Specimen& specimen = Specimen::fresh();
  const bool edited = !script.done();
  const bool forges_label = script.below(4) == 3;
  std::vector<Bytes> records;
  for (unsigned count = 0; count < 2; ++count) {
    records.push_back(harmless_record(specimen, script.below(specimen.pages.size())));
  }
  bool accepted = false;
  {
    Store store(specimen.host, specimen.assembly, true, false);
    while (!forges_label && !script.done()) {
      script.edit(records[script.below(records.size())]);
    }
    SyncLog log(store);
    log.start(kForgedLogId);
    for (const Bytes& record : records) {
      if (!record.empty() && record.size() <= log.room(1)) {
        sim::require(log.append(record, 1), "a record is not taken");
      }
    }
    if (forges_label) {
      forge_label(specimen, store, script);
    }
    accepted = unless_refused([&] {
      DirtyPages pages;
      for (const Bytes& record : read_log(store, kForgedLogId).records) {
        apply_log_record(record, specimen.pages.size(), pages);
      }
    });
    const PoolState& state = specimen.assembly.state;
    store.roster.publish({state.root, state.stamp.generation, false, false, kForgedLogId}, [] {});
  }
  exercise(specimen, depth, edited ? Rowset::kForged : Rowset::kIntact);
  return accepted;
}

}  // namespace ldpcfs::fuzz
