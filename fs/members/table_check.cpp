#include "fs/members/table_check.h"

#include "fs/base/log.h"

namespace ldpcfs {

TableFindings check_partition_table(Host& host, Member& member, bool mend) {
  const DevicePtr device = member.device();
  TableFindings found;
  if (!device || device->info().table == PartitionTable::kNone ||
      device->info().capacity < member.size()) {
    return found;
  }
  try {
    found.damaged = host.check_table(device);
    if (mend && member.writable()) {
      host.mend_table(device);
      found.mended = found.damaged > 0 ? minus(found.damaged, host.check_table(device)) : 0;
    }
  } catch (const Error& error) {
    if (error.code() == ETIMEDOUT || error.code() == ENODEV) {
      member.take_out(error.what());
      return {};
    }
    log(Severity::kWarning, error.what());
  }
  return found;
}

}  // namespace ldpcfs
