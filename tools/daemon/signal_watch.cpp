#include "tools/daemon/signal_watch.h"

#include <sys/signalfd.h>

#include "fs/base/error.h"

namespace ldpcfs::tools {

sigset_t hold_ending_signals() {
  sigset_t held;
  sigemptyset(&held);
  sigaddset(&held, SIGINT);
  sigaddset(&held, SIGTERM);
  // Under nohup it is ignored, and must stay so.
  struct sigaction hangup {};
  ::sigaction(SIGHUP, nullptr, &hangup);
  if (hangup.sa_handler != SIG_IGN) {
    sigaddset(&held, SIGHUP);
  }
  std::signal(SIGPIPE, SIG_IGN);
  ::pthread_sigmask(SIG_BLOCK, &held, nullptr);
  return held;
}

SignalWatch::SignalWatch(std::function<void(int)> handler) {
  const sigset_t watched = hold_ending_signals();
  signals_ = Descriptor(::signalfd(-1, &watched, SFD_CLOEXEC | SFD_NONBLOCK));
  if (!signals_) {
    throw_errno("cannot watch for signals");
  }
  thread_ = std::jthread([this, handler = std::move(handler)] {
    while (!ended_.raised_before_input(signals_.get())) {
      signalfd_siginfo received{};
      if (::read(signals_.get(), &received, sizeof received) > 0) {
        handler(static_cast<int>(received.ssi_signo));
      }
    }
  });
}

SignalWatch::~SignalWatch() {
  ended_.raise();
}

}  // namespace ldpcfs::tools
