// One member of an open pool: its device if it is there, its zones and its counters.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "fs/base/bitmap.h"
#include "fs/members/disk.h"

namespace ldpcfs {

// Thread-safe.
class Member {
 public:
  enum class Link {
    kAbsent,
    kSource,   // read, never written
    kJoining,  // takes new metadata, and is being given the old
    kActive,
  };

  struct Counters {
    std::atomic<std::uint64_t> read_errors;
    std::atomic<std::uint64_t> write_errors;
    std::atomic<std::uint64_t> checksum_errors;
    std::atomic<std::uint64_t> healed;
    std::atomic<std::uint64_t> bytes_read;
    std::atomic<std::uint64_t> bytes_written;

    ErrorCounts errors() const;
  };

  Member(const MemberRecord& record, std::uint64_t zone_bytes);

  MemberId id() const;
  std::uint64_t size() const;
  bool capped() const;
  std::string path() const;
  Link link() const;
  // Null if absent.
  DevicePtr device() const;
  bool present() const;
  bool active() const;
  bool writable() const;
  // Why it was last taken out.
  std::string reason() const;

  // Returns false, and forgets the disk's metadata zones, if they clash with other zones.
  bool attach(const Disk& disk, Link link);
  // Moves a present member on; does nothing to one that has been taken out meanwhile.
  void advance(Link link);
  // Logs the reason, if there is one, and lets go of the device.
  void take_out(const std::string& reason);
  // Nothing more will be written to it.
  void freeze();

  std::uint64_t zone_offset(ZoneId zone) const;
  bool claim_zone(ZoneId zone);
  std::optional<ZoneId> take_zone();
  void release_zone(ZoneId zone);
  std::uint32_t zones() const;
  std::uint32_t free_zones() const;
  std::vector<Bitmap::Run> free_runs() const;

  // Where a block of the metadata area lies; empty if the member's zones do not reach so far.
  std::optional<std::uint64_t> metadata_offset(std::uint32_t place) const;
  // Takes zones until they hold `blocks` blocks.
  bool extend_metadata(std::uint32_t blocks);
  // Returns the zones beyond `blocks` blocks, which stay taken.
  std::vector<ZoneId> shorten_metadata(std::uint32_t blocks);

  // What one round of superblocks needs of a member.
  struct Round {
    MemberRecord record;
    std::vector<ZoneId> metadata_zones;
    unsigned slot = 0;
  };

  Round prepare_round(std::uint64_t round);
  // Its superblock is durable.
  void finish_round(const Round& round);

  Counters counters{};
  std::atomic<bool> draining;
  std::atomic<bool> retired;
  // What the backing filesystem last had free.
  std::atomic<std::uint64_t> available{0};

 private:
  const MemberId id_;
  const std::uint64_t size_;
  const bool capped_;
  const std::uint64_t zone_bytes_;
  std::atomic<Link> link_{Link::kAbsent};
  std::atomic<bool> frozen_{false};

  mutable std::mutex mutex_;
  DevicePtr device_;
  std::string path_;
  std::string reason_;
  Bitmap zones_;
  std::vector<ZoneId> metadata_zones_;
  std::uint32_t settled_zones_;
  std::uint64_t last_round_;
  unsigned next_slot_ = 0;
};

using MemberPtr = std::shared_ptr<Member>;
using Members = std::vector<MemberPtr>;

}  // namespace ldpcfs
