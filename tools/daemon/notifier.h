// Tells the service manager how the daemon is doing, as sd_notify(3) describes.
#pragma once

#include <string>

namespace ldpcfs::tools {

class Notifier {
 public:
  // Takes NOTIFY_SOCKET out of the environment, so that children do not speak for the daemon. Make
  // it before any thread.
  Notifier();

  // `lines` is as "READY=1". Does nothing if there is no service manager. Thread-safe.
  void send(const std::string& lines) const;

 private:
  std::string address_;
};

}  // namespace ldpcfs::tools
