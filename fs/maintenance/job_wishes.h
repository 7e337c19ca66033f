// Keeps in the pool which jobs are to go on at the next mount, and which are paused.
#pragma once

#include <array>
#include <string>
#include <string_view>

#include "fs/maintenance/job_queue.h"
#include "fs/meta/volume.h"

namespace ldpcfs {

// The jobs that change members or the code. A mount finishes each unless it is paused.
inline constexpr std::array<const char*, 4> kChangingJobs = {"replace", "remove", "add", "convert"};
// A mount resumes these only if nobody stopped them.
inline constexpr std::array<const char*, 2> kCheckingJobs = {"scrub", "fsck"};
// The pool's own job, which catches members up and restores weak parity. No wish for it is kept.
inline constexpr const char* kRebuildJob = "rebuild";

void load_wishes(Volume& volume, JobQueue& queue);
// Does nothing while the pool takes no changes.
void save_wishes(Volume& volume, const JobQueue& queue);
// As it was last saved, for one of kCheckingJobs.
Wish saved_wish(Volume& volume, const std::string& name);

// The setting that holds the rate limit with which one of kCheckingJobs goes on.
std::string rate_setting(const std::string& name);
// Whether the last fsck that a command began was a repair. It may have no place yet, or any more.
inline constexpr std::string_view kFsckRepairsSetting = "fsck_repairs";

}  // namespace ldpcfs
