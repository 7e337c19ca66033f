// Making a new pool, and taking new disks for an old one.
#pragma once

#include <string>
#include <vector>

#include "fs/maintenance/pool.h"
#include "fs/members/features.h"
#include "fs/segments/code_book.h"

namespace ldpcfs {

// The code that `spec` names on so many disks, proven and fit to be stored. Throws EINVAL.
Policy make_policy(const std::string& spec, std::size_t disks, std::optional<unsigned> parity);

// Throws unless a directory member may be capped at `size`; 0 is no cap.
void check_member_cap(std::uint64_t size);

void check_label(const std::string& label);

// Leaves the pool closed.
void create_pool(Host& host, const CreateOptions& options, Features features);

}  // namespace ldpcfs
