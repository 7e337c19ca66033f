#include "tools/standard_streams.h"

#include <fcntl.h>
#include <unistd.h>

#include "fs/base/error.h"

namespace ldpcfs::tools {

void occupy_closed_streams() {
  // In this order, since open() takes the lowest number that is free.
  for (int stream = STDIN_FILENO; stream <= STDERR_FILENO; ++stream) {
    const int wrong_way = stream == STDIN_FILENO ? O_WRONLY : O_RDONLY;
    if (::fcntl(stream, F_GETFD) < 0 && ::open("/dev/null", wrong_way) < 0) {
      throw_errno("cannot open /dev/null");
    }
  }
}

}  // namespace ldpcfs::tools
