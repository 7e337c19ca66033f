// One request of the kernel's, on its way to the Filesystem and back.
#pragma once

#include <fuse_lowlevel.h>

#include <atomic>
#include <cstdint>

#include "fs/files/filesystem.h"
#include "fs/fuse/handshake.h"
#include "fs/fuse/mapped_files.h"
#include "fs/fuse/open_directories.h"
#include "fs/fuse/overlay_copies.h"

namespace ldpcfs {

// What all calls of a session share: libfuse's "user data".
struct Connection : Handshake {
  explicit Connection(Filesystem& files) : filesystem(files) {}

  Filesystem& filesystem;
  fuse_session* session = nullptr;
  // The MS_ flags of mount(2).
  std::atomic<std::uint64_t> mount_flags{0};
  OpenDirectories directories{};
  MappedFiles mapped{};
  OverlayCopies copies{};
};

class Call {
 public:
  explicit Call(fuse_req_t request);

  Connection& connection() const;
  Filesystem& files() const;

  // Valid until the call is answered.
  fuse_req_t request() const;
  Caller caller() const;
  // For a CAP_ constant. It reads /proc, so ask last. Where that does not tell, root has them all.
  bool has_capability(unsigned capability) const;
  // Whether the caller is a member of `group`, or may keep setgid bits without being one.
  bool acts_for(std::uint32_t group) const;

  // The rule for reads, through `opened` if that is given.
  Atime atime(const fuse_file_info* opened = nullptr) const;
  // To be called between a change and its answer. The first commits under the mount option sync,
  // and the second under dirsync too. After a write the kernel asks for that itself.
  void sync_change() const;
  void sync_name_change() const;

  // Gives up the request, which the caller must pass to one of the fuse_reply functions.
  fuse_req_t answer();
  void succeed();
  void refuse(int error);
  // Hands the kernel one reference to a file, and with `opened` an open file too.
  void answer_entry(const Attributes& attributes, fuse_file_info* opened = nullptr);
  void answer_attributes(const Attributes& attributes);

  // Answers, unless that has been done, with the errno of the exception being handled.
  void fail() noexcept;

 private:
  fuse_req_t request_;
  Connection& connection_;
};

fuse_entry_param entry_of(const Attributes& attributes);

// Guarded<handler>::run is `handler` in the form that libfuse calls. No exception leaves it.
template <auto handler>
struct Guarded;

template <typename... Arguments, void (*handler)(Call&, Arguments...)>
struct Guarded<handler> {
  static void run(fuse_req_t request, Arguments... arguments) noexcept {
    Call call(request);
    try {
      handler(call, arguments...);
    } catch (...) {
      call.fail();
    }
  }
};

// Each fills in its share of the table.
void add_name_operations(fuse_lowlevel_ops& operations);
void add_attribute_operations(fuse_lowlevel_ops& operations);
void add_data_operations(fuse_lowlevel_ops& operations);
void add_flag_operations(fuse_lowlevel_ops& operations);

}  // namespace ldpcfs
