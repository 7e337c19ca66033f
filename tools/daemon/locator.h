// From a pool's label or id to its members.
#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "tools/daemon/mount_options.h"
#include "tools/daemon/pool_name.h"
#include "tools/daemon/seen_pool.h"

namespace ldpcfs::tools {

// How long a mount waits for members, unless it is told.
inline constexpr std::chrono::seconds kUsualWait(30);

// `search`, with what it leaves open taken from the line in fstab that has this name. Its places
// are absolute.
SearchOptions with_fstab_defaults(const PoolName& name, SearchOptions search);

// `given`; or, if there are none, the machine's block devices and the places that fstab names.
std::vector<std::string> places_to_search(const std::vector<std::string>& given);

// The pool of that name, once all its members are there or `search.wait` has passed. Empty if there
// is none, and then `complaint` says so. Throws Error if the name fits two pools or two copies.
std::optional<SeenPool> locate_pool(const SystemHostOptions& host, const PoolName& name,
                                    const SearchOptions& search, std::string& complaint);

// For OpenOptions::disks. Warns of the disks that are left out. The last known places of absent
// members are among them unless another disk is there, so that the pool looks out for those.
std::vector<std::string> disks_to_open(const SystemHostOptions& host, const SeenPool& pool);

// The refusal of a label that the pools of `ids` share.
Error ambiguous_name(const PoolName& name, const std::vector<std::string>& ids);

// One line for all that could not be read for lack of permission, and one for each of the rest.
std::vector<std::string> describe_problems(const std::vector<SearchProblem>& problems);

}  // namespace ldpcfs::tools
