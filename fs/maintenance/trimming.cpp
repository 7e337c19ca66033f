#include "fs/maintenance/trimming.h"

#include <fmt/core.h>

#include "fs/base/error.h"
#include "fs/maintenance/root_renewal.h"

namespace ldpcfs {
namespace {

void note_untrimmed(const JobContext& job, const Member& member, int error) {
  if (error == EOPNOTSUPP) {
    job.progress.note(fmt::format("{}: skipped, since {}", member.path(),
                                  member.filesystem() != 0 ? "its filesystem cannot punch holes"
                                                           : "the disk takes no discards"));
    return;
  }
  ++job.progress.report.errors_found;
  job.progress.note(fmt::format("{}: trimming failed: {}", member.path(),
                                member.present() ? describe_errno(error) : member.reason()));
}

void trim_member(const JobContext& job, const MemberPtr& member, std::uint64_t marked) {
  while (true) {
    job.volume.check_writable();
    const Allocator::Discarded step = member->active() ? job.store.allocator.discard_marked(member)
                                                       : Allocator::Discarded{0, ENODEV};
    if (step.error != 0) {
      note_untrimmed(job, *member, step.error);
    }
    if (step.error != 0 || step.bytes == 0) {
      job.progress.skip(marked);
      return;
    }
    marked = minus(marked, step.bytes);
    job.progress.report.bytes_trimmed += step.bytes;
    job.progress.advance(step.bytes);
  }
}

}  // namespace

void trim_pool(const JobContext& job) {
  // What is free by the tables might not be, once they are repaired.
  job.volume.check_pages_whole();
  // This frees the segments that hold nothing.
  job.volume.commit();
  std::vector<std::pair<MemberPtr, std::uint64_t>> work;
  std::uint64_t total = 0;
  for (const MemberPtr& member : job.store.roster.listed()) {
    if (member->active()) {
      total += work.emplace_back(member, job.store.allocator.mark_free_zones(member)).second;
    } else {
      job.progress.note(fmt::format("{}: skipped, since it is not online", member->path()));
    }
  }
  renew_root(job.volume);
  job.progress.expect(total);
  for (const auto& [member, marked] : work) {
    trim_member(job, member, marked);
  }
  job.store.allocator.refresh();
}

}  // namespace ldpcfs
