// What the two kinds of real disk have in common: a descriptor, and how a request moves on it.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <list>
#include <mutex>

#include "fs/base/descriptor.h"
#include "fs/device/host.h"
#include "fs/device/hung_paths.h"
#include "fs/device/write_gate.h"

namespace ldpcfs {

// How far a read, write or flush has come. One may take several system calls.
struct Transfer {
  std::uint64_t done = 0;
  bool retried_buffered = false;
};

// Thread-safe.
class SystemDevice : public Device {
 public:
  SystemDevice(Descriptor descriptor, DeviceInfo info);

  // Every Device of the system's Host is a SystemDevice.
  static SystemDevice& of(const DevicePtr& device);

  const DeviceInfo& info() const override;
  int fd() const;
  // Where in the descriptor's file an address lies.
  std::uint64_t position_of(std::uint64_t offset) const;

  // Carries out any request on the calling thread, however long that takes.
  void perform(Request& request);

  // Takes in the result of one system call for the rest of a read, write or flush: a count of
  // bytes, or minus an errno. Returns true, with `request.error` set, once the request has ended.
  bool advance(Request& request, Transfer& transfer, std::int64_t result);

  // Whether a request that has timed out is still running.
  bool hung() const;

  // Whether the kernel, when told not to wait, starts such a request or turns it away at once, even
  // on a hung disk.
  virtual bool starts_without_waiting(Request::Op op) const = 0;

  // These as in Host.
  virtual void erase() = 0;
  virtual void remeasure() = 0;
  virtual void partition(std::uint64_t /*least*/) {}
  virtual unsigned check_table() {
    return 0;
  }
  virtual void mend_table() {}

  // Its path is to be listed there while it is hung. Call it before the first request.
  void report_hangs_to(std::shared_ptr<HungPaths> paths);
  // Overrides the guess.
  void set_rotational(bool rotational);

 protected:
  WriteGate& gate();

  void change_info(const std::function<void(DeviceInfo&)>& change);

  // Whether requests bypass the page cache.
  bool is_direct() const;

  // Carries out a read, write or flush without regard to the gate.
  void complete(Request& request);

  // The end of the furthest write that has succeeded.
  std::uint64_t written_end() const;

 private:
  friend class Abandoned;

  // These return 0 or an errno.
  virtual int reserve(std::uint64_t offset, std::uint64_t length) = 0;
  virtual int release(std::uint64_t offset, std::uint64_t length) = 0;
  virtual int check(Request& request) = 0;

  // Whether the address space goes on, as zeros, past the end of the descriptor's file.
  virtual bool grows() const = 0;

  std::int64_t call(const Request& request, const Transfer& transfer) const;
  int end_flush(int error);
  void stop_direct_io();

  Descriptor descriptor_;
  // Callers may still refer to the earlier ones.
  std::mutex infos_mutex_;
  std::list<DeviceInfo> infos_;
  std::atomic<const DeviceInfo*> info_;
  WriteGate gate_;
  std::atomic<bool> direct_;
  std::atomic<std::uint64_t> written_end_ = 0;
  std::atomic<int> flush_error_ = 0;
  std::atomic<unsigned> abandoned_ = 0;
  std::shared_ptr<HungPaths> hung_paths_;
};

// Keeps alive what a request that has timed out may still touch, and marks its disk as hung.
class Abandoned {
 public:
  explicit Abandoned(const Request& request);
  ~Abandoned();

  Abandoned(const Abandoned&) = delete;
  Abandoned& operator=(const Abandoned&) = delete;

 private:
  DevicePtr device_;
  Buffer owner_;
  std::shared_ptr<const void> token_ = std::make_shared<char>();
};

// Takes the lock that `access` calls for, without waiting. Returns false if another holds it.
bool try_lock_disk(int fd, Access access, const std::string& path);

// Makes `fd` blocking and, if `direct` and the kernel accepts it, has it bypass the page cache.
void choose_caching(int fd, bool direct);

}  // namespace ldpcfs
