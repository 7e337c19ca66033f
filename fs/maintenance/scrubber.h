// Reads everything on the members, verifies it, and heals what can be healed.
#pragma once

#include "fs/maintenance/check_place.h"
#include "fs/maintenance/restriper.h"

namespace ldpcfs {

// The bytes that scrubbing the segment reads.
std::uint64_t scrub_cost(const SegmentRecord& record);

class Scrubber {
 public:
  // Without `heal`, nothing is written.
  Scrubber(const JobContext& job, bool heal);

  // Superblocks, metadata and data. It keeps its place, and starts from the one that was kept.
  void scrub_pool(Check check);
  // Also catches up stale columns. Intact data is moved out of a segment that cannot be healed, and
  // what is lost is added to the job's losses.
  void scrub_segments(const std::vector<SegmentRecord>& records);

 private:
  void scrub_superblocks();
  void scrub_partition_table(const MemberPtr& member);
  // The number of its slots that are bad or outdated. Commits are held off.
  unsigned count_bad_slots(const MemberPtr& member);
  void scrub_metadata();
  void scrub_segment(SegmentId id);
  void record_outcome(const SegmentRecord& record, const StripeLoader::Findings& findings,
                      const std::vector<Range>& lost);
  // Returns the first segment that is not done.
  SegmentId take_up_place(Check check);
  void record_end(Check check);
  // The members are judged only if the scrub has seen the `whole` of them.
  void note_members(const std::vector<ErrorCounts>& before, const Members& members, bool whole);
  void report_failing_members();

  const JobContext& job_;
  const bool heal_;
  // Errors that were left to the replacement of a failing member.
  std::uint64_t left_on_failing_ = 0;
};

}  // namespace ldpcfs
