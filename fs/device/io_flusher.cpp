#include "fs/device/io_flusher.h"

#include <sys/prctl.h>

namespace ldpcfs {

void become_io_flusher() {
  ::prctl(PR_SET_IO_FLUSHER, 1UL, 0UL, 0UL, 0UL);
}

}  // namespace ldpcfs
