// What passes over the control channel.
//
// The server speaks first, with kGreeting or kFailure. The client then makes requests, one at a
// time; any may be answered with kFailure.
//
//   kStatus  -> kResult (PoolStatus)
//   kSync    -> kResult (empty)
//   kJob     -> kProgress (JobStatus)..., kResult (JobReport). The first progress says that the job
//               has begun. kCancel stops it; a hang-up does not. kWarning (plain text) may come
//               before the result.
//   kAdmin   -> kResult (AdminReport), for an AdminRequest
//   kHistory -> kResult (a list of Event)
//   kRemount -> kResult (MountFlags), those that held before
//   kUpgrade -> kResult (two u64: the flags of the features before and after)
//   kWatch   -> kClosing once the mount has ended, kResult (empty) once the members are released
//
// The framing, Greeting, Failure, kSync and kWatch never change, so that an upgraded program can
// unmount what an older one mounted. A change to any other message raises kControlVersion; a new
// request does not, because an older daemon refuses it.
#pragma once

#include <cstdint>
#include <string>

#include "fs/base/bytes.h"
#include "fs/maintenance/admin.h"
#include "fs/maintenance/job.h"
#include "fs/maintenance/status.h"

namespace ldpcfs {

inline constexpr std::uint32_t kControlVersion = 5;

struct Message {
  enum class Type : std::uint32_t {
    kGreeting = 1,
    kFailure,
    kResult,
    kSync,
    kWatch,
    kClosing,
    kStatus,
    kJob,
    kProgress,
    kCancel,
    kWarning,
    kRemount,
    kUpgrade,
    kAdmin,
    kHistory,
  };

  Type type = Type::kResult;
  Bytes body;
};

struct Greeting {
  std::uint32_t version = kControlVersion;
  // Empty if the server is a command at work on an unmounted pool.
  std::string mount_point;
  bool closing = false;
};

struct Failure {
  std::uint32_t code = 0;
  std::string text;
};

struct MountFlags {
  // The MS_ flags of mount(2).
  std::uint64_t bits = 0;
};

// T is one of the bodies that are named above.
template <typename T>
Message make_message(Message::Type type, T body);

// Trusts nothing: throws Error(EBADMSG).
template <typename T>
T body_of(const Message& message);

}  // namespace ldpcfs
