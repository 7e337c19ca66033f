// A repair may fall back on the root before the last one, which may name zones that are free now.
#pragma once

#include "fs/maintenance/job_settings.h"

namespace ldpcfs {

// Commits a new root. From then on no root that can be opened names a zone that was free before.
inline void renew_root(Volume& volume) {
  constexpr std::string_view kName = "root_renewals";
  put_setting(volume, kName, get_setting(volume, kName) + 1);
  volume.commit();
}

}  // namespace ldpcfs
