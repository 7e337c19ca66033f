// I/O to members that is in flight together, and what its failures mean for them.
//
// A member is taken out when a write fails twice, when a flush or an identity check fails, and when
// it hangs or vanishes. A failed flush is never retried: the data may be gone even if the next
// flush succeeds. A failed read, a failed repair and a lack of space leave the member in, and so
// do unwritable blocks that the writer can do without; those count towards its failing.
//
// The kernel merges requests to neighbouring blocks, and fails them together. So whatever decides
// that a block is bad is never in flight with its neighbours: read_block(), and each write's retry.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "fs/device/host.h"
#include "fs/members/member.h"

namespace ldpcfs {

class Batch {
 public:
  // A request's number within the batch.
  using Ticket = std::size_t;

  // Whether nothing is lost if the write `ticket` leaves out the `block`th of its blocks, besides
  // those that it has agreed to before.
  using Dispensable = std::function<bool(Ticket ticket, std::size_t block)>;

  explicit Batch(Host& host);

  // `owner` keeps `bytes` alive. A request to a member that is absent, or that would change one
  // that is not writable, fails without I/O.
  Ticket read(const MemberPtr& member, std::uint64_t offset, std::span<std::byte> bytes,
              const Buffer& owner);
  Ticket write(const MemberPtr& member, std::uint64_t offset, std::span<std::byte> bytes,
               const Buffer& owner);
  // Reads one block, and fails only if that very block is unreadable.
  Ticket read_block(const MemberPtr& member, std::uint64_t offset, std::byte* block,
                    const Buffer& owner);
  // The same past every cache of this machine. A failure is not counted against the member.
  Ticket read_medium(const MemberPtr& member, std::uint64_t offset, std::byte* block,
                     const Buffer& owner);
  // Rewrites one bad block, and succeeds only once that is flushed and has been read back from the
  // medium. `found` is Host::now() from before the read that found it bad, unless the member is not
  // to blame for that.
  Ticket heal(const MemberPtr& member, std::uint64_t offset, std::byte* block, const Buffer& owner,
              std::optional<std::int64_t> found = {});
  // For the operations that carry no data.
  Ticket add(const MemberPtr& member, Request::Op op, std::uint64_t offset = 0,
             std::uint64_t length = 0);

  // For a batch of reads alone: those to at most `members` members may be left behind, if they are
  // much slower than the rest. They then fail with EINPROGRESS, and may yet change their bytes.
  // None is left behind before `least_patience` has passed.
  void spare(unsigned members, std::chrono::nanoseconds least_patience = {});

  // Returns the number of requests that succeeded. Call it once. On each member, a few blocks that
  // are `dispensable` may stay unwritten. Their writes succeed.
  std::size_t run(const Dispensable& dispensable = {});
  int error(Ticket ticket) const;
  const Request& request(Ticket ticket) const;
  std::size_t size() const;

 private:
  // One for each run of requests to the same member.
  struct Target {
    MemberPtr member;
    DevicePtr device;
  };
  struct Entry {
    Member* member = nullptr;
    bool healing = false;
    std::optional<std::int64_t> found;
    // Its disk has shrunk.
    bool past_end = false;
    // The member's count of writes before the batch ran.
    std::uint64_t earlier_writes = 0;
  };

  // The ordinary reads of one member, which are timed together.
  struct Timing {
    Member* member = nullptr;
    ReadLoad load;
    std::chrono::nanoseconds took{};
    bool failed = false;
  };

  bool is_timed(Ticket ticket) const;
  Timing& timing_of(Ticket ticket);
  void start_timing();
  void end_timing();
  void submit(const std::vector<Ticket>& tickets);
  void submit_together(const std::vector<Ticket>& tickets);
  // `failed` are the writes to one member that met a bad place.
  void retry_writes(const std::vector<Ticket>& failed, const Dispensable& dispensable);
  // Writes it block by block, and adds the offsets of those that it leaves out to `holes`. If one
  // cannot be left out, or the disk fails otherwise, the request keeps an error.
  void write_around_bad_blocks(Ticket ticket, const Dispensable& dispensable,
                               std::vector<std::uint64_t>& holes);
  void account(Ticket ticket);
  // `heals` have been sent. Gives an error to each that does not hold.
  void confirm_heals(const std::vector<Ticket>& heals);
  void read_back(const std::vector<Ticket>& written);
  const MemberPtr& member_of(Ticket ticket) const;

  Host& host_;
  std::vector<Target> targets_;
  std::vector<Entry> entries_;
  std::vector<Request> requests_;
  unsigned spare_ = 0;
  std::chrono::nanoseconds least_patience_{};
  std::vector<Timing> timings_;
  std::int64_t began_ = 0;
};

// Runs `op`, which takes no range, on each of `members`.
void run_on_each(Host& host, const Members& members, Request::Op op);

// The next reading of its superblocks comes from the medium, if they are flushed.
void uncache_superblocks(Host& host, const MemberPtr& member);

// Sets space aside for both sites of superblocks, and says whether there was enough.
bool reserve_superblocks(Host& host, const MemberPtr& member);

}  // namespace ldpcfs
