// The kernel frees memory by writing pages back through the pool, so the threads that do that
// writing must not be made to wait for it when they allocate.
#pragma once

namespace ldpcfs {

// Marks the calling thread, and the threads and processes that it starts from now on. Does nothing
// without CAP_SYS_RESOURCE.
void become_io_flusher();

}  // namespace ldpcfs
