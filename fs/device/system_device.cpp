#include "fs/device/system_device.h"

#include <fcntl.h>
#include <sys/file.h>

#include <cstring>
#include <optional>

#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/base/text.h"
#include "fs/device/partition_table.h"
#include "fs/device/unmerged.h"

namespace ldpcfs {
namespace {

// The page cache drops only whole folios.
constexpr std::uint64_t kLargestFolio = std::uint64_t{2} << 20;

// Direct I/O passes on the block layer's own words: a medium error, a refusal by the target, and a
// failed integrity check.
bool means_bad_place(int error) {
  return error == ENODATA || error == EREMOTEIO || error == EILSEQ;
}

}  // namespace

SystemDevice::SystemDevice(Descriptor descriptor, DeviceInfo info)
    : descriptor_(std::move(descriptor)),
      infos_{std::move(info)},
      info_(&infos_.back()),
      direct_((::fcntl(fd(), F_GETFL) & O_DIRECT) != 0) {}

SystemDevice& SystemDevice::of(const DevicePtr& device) {
  return static_cast<SystemDevice&>(*device);
}

const DeviceInfo& SystemDevice::info() const {
  return *info_;
}

void SystemDevice::change_info(const std::function<void(DeviceInfo&)>& change) {
  const std::lock_guard lock(infos_mutex_);
  DeviceInfo changed = infos_.back();
  change(changed);
  info_ = &infos_.emplace_back(std::move(changed));
}

std::uint64_t SystemDevice::position_of(std::uint64_t offset) const {
  return info().table == PartitionTable::kNone ? offset : kPartitionStart + offset;
}

int SystemDevice::fd() const {
  return descriptor_.get();
}

bool SystemDevice::hung() const {
  return abandoned_ > 0;
}

void SystemDevice::report_hangs_to(std::shared_ptr<HungPaths> paths) {
  hung_paths_ = std::move(paths);
}

void SystemDevice::set_rotational(bool rotational) {
  change_info([&](DeviceInfo& info) { info.rotational = rotational; });
}

WriteGate& SystemDevice::gate() {
  return gate_;
}

bool SystemDevice::is_direct() const {
  return direct_;
}

std::uint64_t SystemDevice::written_end() const {
  return written_end_;
}

void SystemDevice::perform(Request& request) {
  switch (request.op) {
    case Request::Op::kReserve:
      request.error = request.length == 0 ? 0 : reserve(request.offset, request.length);
      return;
    case Request::Op::kRelease:
      request.error = request.length == 0 ? 0 : release(request.offset, request.length);
      return;
    case Request::Op::kCheck:
      request.error = check(request);
      return;
    case Request::Op::kWrite: {
      const WriteGate::PassPtr pass = gate_.enter_to_write({request.offset, request.length});
      complete(request);
      return;
    }
    default:
      complete(request);
  }
}

void SystemDevice::complete(Request& request) {
  std::optional<Unmerged> unmerged;
  if (request.apart && !info().in_memory) {
    unmerged.emplace(request.offset);
  }
  // Also under O_DIRECT, which some filesystems accept and then ignore.
  if (request.uncached) {
    const std::uint64_t folio = position_of(request.offset) / kLargestFolio * kLargestFolio;
    ::posix_fadvise(fd(), static_cast<off_t>(folio), kLargestFolio, POSIX_FADV_DONTNEED);
  }
  Transfer transfer;
  while (!advance(request, transfer, call(request, transfer))) {
  }
}

std::int64_t SystemDevice::call(const Request& request, const Transfer& transfer) const {
  const std::uint64_t rest = request.length - transfer.done;
  const auto offset = static_cast<off_t>(position_of(request.offset) + transfer.done);
  std::int64_t result = 0;
  if (request.op == Request::Op::kRead) {
    result = ::pread(fd(), request.data + transfer.done, rest, offset);
  } else if (request.op == Request::Op::kWrite) {
    result = ::pwrite(fd(), request.data + transfer.done, rest, offset);
  } else if (!info().in_memory) {
    result = ::fdatasync(fd());
  }
  return result < 0 ? -errno : result;
}

bool SystemDevice::advance(Request& request, Transfer& transfer, std::int64_t result) {
  if (result == -EINTR || result == -EAGAIN) {
    return false;
  }
  if (request.op == Request::Op::kFlush) {
    request.error = end_flush(static_cast<int>(-result));
    return true;
  }
  if (result == -EINVAL && !transfer.retried_buffered) {
    transfer.retried_buffered = true;
    stop_direct_io();
    return false;
  }
  if (result < 0) {
    // A block device that lacks room has shrunk or is over-committed: it is broken, not full.
    const auto error = static_cast<int>(-result);
    request.error = means_bad_place(error) || (error == ENOSPC && !grows()) ? EIO : error;
    // That word is the host's own, for a read that goes on.
    request.error = request.error == EINPROGRESS ? EIO : request.error;
    return true;
  }

  transfer.done += static_cast<std::uint64_t>(result);
  request.error = 0;
  if (transfer.done == request.length) {
    if (request.op == Request::Op::kWrite && request.length > 0) {
      const std::uint64_t end = request.offset + request.length;
      std::uint64_t known = written_end_;
      while (known < end && !written_end_.compare_exchange_weak(known, end)) {
      }
    }
    return true;
  }
  if (result > 0) {
    return false;
  }
  if (request.op == Request::Op::kRead && grows()) {
    std::memset(request.data + transfer.done, 0, request.length - transfer.done);
  } else {
    request.error = EIO;
  }
  return true;
}

// The kernel reports a failed write-back once and drops the data, so a later success means nothing.
int SystemDevice::end_flush(int error) {
  if (error != 0) {
    flush_error_ = error;
  }
  return flush_error_;
}

// Some filesystems accept O_DIRECT and then refuse the alignment of a block.
void SystemDevice::stop_direct_io() {
  const int flags = ::fcntl(fd(), F_GETFL);
  if (flags >= 0 && (flags & O_DIRECT) != 0 && ::fcntl(fd(), F_SETFL, flags & ~O_DIRECT) == 0) {
    direct_ = false;
    log(Severity::kInfo, info().path + " refuses direct I/O; using the page cache");
  }
}

Abandoned::Abandoned(const Request& request) : device_(request.device), owner_(request.owner) {
  SystemDevice& disk = SystemDevice::of(device_);
  ++disk.abandoned_;
  if (disk.hung_paths_) {
    disk.hung_paths_->add(disk.info().path, token_);
  }
}

Abandoned::~Abandoned() {
  --SystemDevice::of(device_).abandoned_;
}

bool try_lock_disk(int fd, Access access, const std::string& path) {
  if (access == Access::kPeek) {
    return true;
  }
  if (::flock(fd, (access == Access::kWrite ? LOCK_EX : LOCK_SH) | LOCK_NB) == 0) {
    return true;
  }
  if (errno != EWOULDBLOCK) {
    throw_errno("cannot lock " + shell_word(path));
  }
  return false;
}

void choose_caching(int fd, bool direct) {
  int flags = 0;
  // Each is refused by some filesystems, or to all but the file's owner.
  for (const int wanted : {0, O_NOATIME, direct ? O_DIRECT : 0}) {
    if (::fcntl(fd, F_SETFL, flags | wanted) == 0) {
      flags |= wanted;
    }
  }
}

}  // namespace ldpcfs
