// Disks in memory, and what is wrong with them. This is the rig's fault model.
//
// The kernel reaches a disk through a link. A link that has broken fails every request for ever, as
// the descriptor of an unplugged disk does, and the disk has then lost its power.
#pragma once

#include <functional>
#include <mutex>
#include <optional>
#include <set>

#include "tests/rig/medium.h"

namespace ldpcfs::disk_rig {

using DiskNumber = unsigned;
using Link = std::uint64_t;

struct BadPlace {
  // Any request that touches the place fails as a whole. A write may yet change other blocks.
  bool unreadable = false;
  bool unwritable = false;
  bool cured_by_writing = false;
  std::uint64_t blocks = 1;
  // If absent, the place forms under a request that it fails, once `requests_spared` have passed.
  std::optional<std::uint64_t> first_block;
  unsigned requests_spared = 0;
};

struct Transfer {
  enum class Op { kRead, kWrite, kFlush, kDiscard };

  Link link = 0;
  Op op = Op::kRead;
  std::uint64_t offset = 0;
  std::uint64_t length = 0;
};

// What a disk has been asked to do.
struct Traffic {
  std::set<std::uint64_t> blocks_read;
  std::set<std::uint64_t> blocks_written;
  // Requests that its bad place has failed.
  std::uint64_t refused = 0;
};

// Thread-safe.
class FaultyDisks {
 public:
  // It is told whether a request has set it off.
  using Event = std::function<void(bool at_request)>;

  FaultyDisks(const Journal& journal, std::uint64_t seed);

  DiskNumber add(std::uint64_t bytes, unsigned sector_bytes);
  unsigned sector_bytes(DiskNumber number) const;
  Medium medium(DiskNumber number) const;
  void set_medium(DiskNumber number, const Medium& medium);
  // Since the last call. It is recorded from the first call on.
  Traffic take_traffic(DiskNumber number);

  // Breaks the disk's former link.
  Link connect(DiskNumber number);
  void disconnect(DiskNumber number);
  // The same, and the link's size becomes 0.
  void vanish(DiskNumber number);
  // Disconnects all disks at one instant.
  void cut_power();
  // Requests wait while it hangs, and run afterwards.
  void set_hung(DiskNumber number, bool hung);
  // Each request takes up to this long, so they also end out of order.
  void set_delay(DiskNumber number, std::chrono::milliseconds delay);
  void set_bad_place(DiskNumber number, const std::optional<BadPlace>& place);
  // No pool can survive this: a power cut undoes all that is written from now on, on every disk.
  void ignore_flushes();

  // Runs `event` just before the write or flush that follows `changes` others, on any disks. No
  // request runs meanwhile, so it may call this object, but must not touch a loop device.
  void schedule(std::uint64_t changes, Event event);
  // Runs the events whose time has not come.
  void run_remaining_events();

  // How many have arrived, on all disks.
  std::uint64_t requests() const;
  // Whether the last write, on any disk, looked like a record of the pool's log.
  bool wrote_log_last() const;

  // For the server.
  std::uint64_t size(Link link) const;
  bool hangs(Link link) const;
  // How long a new request must wait, apart from a hang.
  std::chrono::microseconds admit(const Transfer& transfer);
  // `bytes` is what to write, or room for what is read. False stands for EIO.
  bool perform(const Transfer& transfer, std::span<char> bytes);

 private:
  struct Disk {
    std::uint64_t bytes = 0;
    unsigned sector_bytes = 0;
    Medium medium;
    std::optional<Traffic> traffic;
    std::optional<Link> link;
    bool hung = false;
    std::chrono::milliseconds delay{0};
    std::optional<BadPlace> bad;
  };

  struct LinkEnd {
    DiskNumber disk = 0;
    bool vanished = false;
  };

  // The first block of the bad place, if that fails a read or a write.
  std::optional<std::uint64_t> bad_block_under(DiskNumber number, const Transfer& transfer);
  void run_events_until(std::uint64_t change);

  const Journal& journal_;
  mutable std::recursive_mutex mutex_;
  bool ignore_flushes_ = false;
  bool wrote_log_last_ = false;
  Dice dice_;
  std::vector<Disk> disks_;
  std::vector<LinkEnd> links_;
  std::uint64_t requests_ = 0;
  std::uint64_t changes_ = 0;
  std::multimap<std::uint64_t, Event> events_;
};

}  // namespace ldpcfs::disk_rig
