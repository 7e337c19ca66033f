#include "fs/fuse/handshake.h"

#include <linux/fuse.h>
#include <sys/uio.h>
#include <unistd.h>

#include "fs/base/error.h"
#include "fs/fuse/dispatcher.h"

namespace ldpcfs {
namespace {

// Left out on purpose:
// - The write-back cache, which would report a full pool late and hold data past the commit
//   interval.
// - The invalidation of cached pages, which nothing here makes stale.
// - Asynchronous direct I/O. The kernel completes such a write without the fsync that O_DSYNC asks
//   for, and without dropping the pages that were read meanwhile. The daemon could drop them only
//   by waiting for reads that may be queued behind the write.
// - Direct I/O on a file that is being created, which would save two requests for each that tar
//   makes. Other users' pages would have to be dropped likewise, and a daemon that is killed while
//   it waits for one never ends.
constexpr unsigned kWantedCapabilities = FUSE_CAP_ASYNC_READ | FUSE_CAP_PARALLEL_DIROPS |
                                         FUSE_CAP_READDIRPLUS | FUSE_CAP_EXPORT_SUPPORT |
                                         FUSE_CAP_POSIX_ACL | FUSE_CAP_DONT_MASK |
                                         FUSE_CAP_CACHE_SYMLINKS | FUSE_CAP_IOCTL_DIR;

// Read-ahead and the write-back of mappings have this many requests in flight.
constexpr unsigned kBackgroundRequests = 64;
constexpr unsigned kFirstProtocolWithKillprivV2 = 33;

void on_init(void* user_data, fuse_conn_info* terms) {
  Handshake& handshake = *static_cast<Handshake*>(user_data);
  handshake.protocol = terms->proto_minor;
  handshake.greeting = true;
  terms->want = terms->capable & kWantedCapabilities;
  terms->max_write = kMaxTransferBytes;
  terms->max_background = kBackgroundRequests;
  terms->congestion_threshold = kBackgroundRequests;
  terms->time_gran = 1;
}

// libfuse 3.14 has no name for the flag with which a daemon offers to do what privileges.h does.
ssize_t send_reply(int device, iovec* parts, int count, void* user_data) {
  Handshake& handshake = *static_cast<Handshake*>(user_data);
  if (handshake.greeting) {
    handshake.greeting = false;
    if (count == 2 && handshake.protocol >= kFirstProtocolWithKillprivV2) {
      static_cast<fuse_init_out*>(parts[1].iov_base)->flags |= FUSE_HANDLE_KILLPRIV_V2;
    }
  }
  return ::writev(device, parts, count);
}

ssize_t read_request(int device, void* buffer, std::size_t size, void* /*user_data*/) {
  return ::read(device, buffer, size);
}

}  // namespace

void add_handshake(fuse_lowlevel_ops& operations) {
  operations.init = on_init;
}

void route_replies(fuse_session* session) {
  const fuse_custom_io io{.writev = send_reply, .read = read_request};
  if (const int result = fuse_session_custom_io(session, &io, fuse_session_fd(session))) {
    throw Error(-result, "cannot set up /dev/fuse: " + describe_errno(-result));
  }
}

}  // namespace ldpcfs
