// Answers other processes' requests about a pool that this one has open.
//
// Only root and the user whom this process runs as are served, so a request can do nothing that its
// sender could not do directly.
#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <list>
#include <mutex>
#include <string>
#include <thread>

#include "fs/base/latch.h"
#include "fs/control/channel.h"
#include "fs/control/service.h"

namespace ldpcfs {

class ControlServer {
 public:
  // `service` must live until begin_closing() has returned. For a pool that is not mounted, leave
  // out `mount_point` and `device`; jobs are then refused, but the one that runs can be controlled.
  ControlServer(PoolService& service, const std::string& pool_id, std::string mount_point = "",
                std::uint64_t device = 0);
  // Tells those who watch that the members are released: destroy the pool first.
  ~ControlServer();

  // Stops the jobs, and returns once the service is no longer in use. Later
  // requests get ESHUTDOWN.
  void begin_closing();
  // Those who watch will hear that the pool was not closed cleanly.
  void report_failure(const std::string& text);

  // If the calling thread is running a job for a client, tells that client. For the log's sink.
  static void relay_warning(std::string_view text);

 private:
  struct Connection {
    explicit Connection(Channel accepted);

    Channel channel;
    std::atomic<bool> finished = false;
    std::jthread thread;
  };

  void accept_all();
  void admit(Channel channel);
  void converse(Channel& channel);
  Message answer(Channel& channel, const Message& request);
  void expect_mounted() const;
  Message upgrade();
  Message run_job(Channel& channel, const JobRequest& request);
  Message administer(Channel& channel, const AdminRequest& request);
  Message watch(Channel& channel);
  Message use_service(const std::function<Message()>& call);

  PoolService& service_;
  const std::string mount_point_;
  Descriptor listener_;
  Latch closing_;
  Latch released_;

  std::mutex mutex_;
  std::condition_variable idle_;
  unsigned calls_ = 0;
  std::string failure_;

  // The acceptor's, until it has ended.
  std::list<Connection> connections_;
  std::thread acceptor_;
};

}  // namespace ldpcfs
