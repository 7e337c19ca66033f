#include "tools/bench/hdd/drive_server.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <fuse_lowlevel.h>
#include <poll.h>
#include <sys/prctl.h>

#include <algorithm>
#include <array>
#include <cstdlib>

#include "fs/base/descriptor.h"

namespace ldpcfs::tools {
namespace {

// More than a loop device has in flight, so that requests queue in the drive and not before it.
constexpr unsigned kServedRequests = 1024;
// A signal that comes just before a wait is noticed after this long.
constexpr DriveTime kLongestServerWait = std::chrono::milliseconds(200);
constexpr double kAttributeSeconds = 86400;

// Bytes are written when they arrive and read when they are due; only the answers wait.
class DriveServer {
 public:
  DriveServer(Descriptor image, std::int64_t bytes, double slowdown)
      : image_(std::move(image)), bytes_(bytes), slowdown_(slowdown), drive_(bytes) {}

  static fuse_lowlevel_ops operations() {
    fuse_lowlevel_ops table{};
    table.init = [](void*, fuse_conn_info* connection) {
      connection->max_background = connection->congestion_threshold = kServedRequests;
      connection->want |= connection->capable & FUSE_CAP_SPLICE_WRITE;
    };
    table.getattr = [](fuse_req_t call, fuse_ino_t inode, fuse_file_info*) {
      struct stat status {};
      status.st_ino = inode;
      status.st_mode = S_IFREG | 0600;
      status.st_nlink = 1;
      status.st_size = of(call).bytes_;
      fuse_reply_attr(call, &status, kAttributeSeconds);
    };
    table.open = [](fuse_req_t call, fuse_ino_t, fuse_file_info* file) {
      file->direct_io = 1;
      fuse_reply_open(call, file);
    };
    table.read = [](fuse_req_t call, fuse_ino_t, std::size_t bytes, off_t offset, fuse_file_info*) {
      of(call).take({DriveRequest::Kind::kRead, offset, static_cast<std::int64_t>(bytes), call});
    };
    table.write_buf = [](fuse_req_t call, fuse_ino_t, fuse_bufvec* data, off_t offset,
                         fuse_file_info*) {
      of(call).write(call, *data, offset);
    };
    table.fsync = [](fuse_req_t call, fuse_ino_t, int, fuse_file_info*) {
      of(call).take({.kind = DriveRequest::Kind::kFlush, .tag = call});
    };
    table.ioctl = [](fuse_req_t call, fuse_ino_t, unsigned command, void*, fuse_file_info*,
                     unsigned, const void*, std::size_t, std::size_t) {
      of(call).control(call, command);
    };
    return table;
  }

  void run(fuse_session* session) {
    fuse_buf message{};
    while (fuse_session_exited(session) == 0) {
      for (const DriveRequest& request : drive_.collect(now())) {
        answer(request);
      }
      pollfd kernel = {fuse_session_fd(session), POLLIN, 0};
      const timespec wait = {.tv_nsec = time_to_next_event().count()};
      if (::ppoll(&kernel, 1, &wait, nullptr) <= 0) {
        continue;
      }
      const int received = fuse_session_receive_buf(session, &message);
      if (received > 0) {
        fuse_session_process_buf(session, &message);
      } else if (received != -EINTR && received != -EAGAIN) {
        break;
      }
    }
    std::free(message.mem);
  }

 private:
  static DriveServer& of(fuse_req_t call) {
    return *static_cast<DriveServer*>(fuse_req_userdata(call));
  }

  DriveTime now() const {
    return std::chrono::duration_cast<DriveTime>((std::chrono::steady_clock::now() - start_) /
                                                 slowdown_);
  }

  DriveTime time_to_next_event() const {
    const std::optional<DriveTime> next = drive_.next_event();
    if (!next) {
      return kLongestServerWait;
    }
    return std::clamp(std::chrono::ceil<DriveTime>((*next - now()) * slowdown_), DriveTime(),
                      kLongestServerWait);
  }

  fuse_bufvec part_of_image(std::int64_t offset, std::size_t bytes) const {
    fuse_bufvec part{};
    part.count = 1;
    part.buf[0].size = bytes;
    part.buf[0].flags = static_cast<fuse_buf_flags>(FUSE_BUF_IS_FD | FUSE_BUF_FD_SEEK);
    part.buf[0].fd = image_.get();
    part.buf[0].pos = offset;
    return part;
  }

  void write(fuse_req_t call, fuse_bufvec& data, std::int64_t offset) {
    const auto bytes = static_cast<std::int64_t>(fuse_buf_size(&data));
    fuse_bufvec place = part_of_image(offset, bytes);
    const ssize_t copied = fuse_buf_copy(&place, &data, fuse_buf_copy_flags());
    if (copied == bytes) {
      take({DriveRequest::Kind::kWrite, offset, bytes, call});
    } else {
      fuse_reply_err(call, copied < 0 ? static_cast<int>(-copied) : ENOSPC);
    }
  }

  void take(const DriveRequest& request) {
    counts_.add(request);
    if (delays_) {
      drive_.submit(request, now());
    } else {
      answer(request);
    }
  }

  void answer(const DriveRequest& request) const {
    auto* const call = static_cast<fuse_req_t>(request.tag);
    if (request.kind == DriveRequest::Kind::kRead) {
      fuse_bufvec data = part_of_image(request.offset, request.bytes);
      fuse_reply_data(call, &data, fuse_buf_copy_flags());
    } else if (request.kind == DriveRequest::Kind::kWrite) {
      fuse_reply_write(call, request.bytes);
    } else {
      fuse_reply_err(call, 0);
    }
  }

  void control(fuse_req_t call, unsigned command) {
    if (command == kGetDriveCounts) {
      counts_.seeks = drive_.seeks();
      counts_.bytes_destaged = drive_.bytes_destaged();
      fuse_reply_ioctl(call, 0, &counts_, sizeof counts_);
    } else if (command == kDriveDelaysOn || command == kDriveDelaysOff) {
      delays_ = command == kDriveDelaysOn;
      fuse_reply_ioctl(call, 0, nullptr, 0);
    } else {
      fuse_reply_err(call, ENOTTY);
    }
  }

  Descriptor image_;
  std::int64_t bytes_;
  double slowdown_;
  Drive drive_;
  DriveCounts counts_;
  bool delays_ = false;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

}  // namespace

int serve_drive(const std::vector<std::string>& arguments) {
  const bool is_complete = arguments.size() == 3;
  const double slowdown = is_complete ? std::strtod(arguments[2].c_str(), nullptr) : 0;
  Descriptor image(is_complete ? ::open(arguments[0].c_str(), O_RDWR | O_CLOEXEC) : -1);
  const off_t bytes = ::lseek(image.get(), 0, SEEK_END);
  if (bytes <= 0 || !(slowdown >= 1)) {
    fmt::print(stderr, "ldpcfs: {} is for `ldpcfs bench hdd`; run that\n", kServeDriveFlag);
    return 2;
  }
  // The default slack would add 50 microseconds to each answer.
  ::prctl(PR_SET_TIMERSLACK, 1);
  DriveServer server(std::move(image), bytes, slowdown);
  const fuse_lowlevel_ops operations = DriveServer::operations();
  std::string name = "ldpcfs-bench";
  std::array<char*, 1> words = {name.data()};
  fuse_args options = {.argc = 1, .argv = words.data()};
  fuse_session* session = fuse_session_new(&options, &operations, sizeof operations, &server);
  fuse_opt_free_args(&options);
  if (session == nullptr) {
    return 1;
  }
  const bool mounted = fuse_set_signal_handlers(session) == 0 &&
                       fuse_session_mount(session, arguments[1].c_str()) == 0;
  if (mounted) {
    server.run(session);
    fuse_session_unmount(session);
  }
  fuse_remove_signal_handlers(session);
  fuse_session_destroy(session);
  return mounted ? 0 : 1;
}

}  // namespace ldpcfs::tools
