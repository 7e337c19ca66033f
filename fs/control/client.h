// A pool that another process has open, reached over the control channel.
#pragma once

#include <chrono>
#include <memory>
#include <optional>

#include "fs/control/channel.h"
#include "fs/control/endpoint.h"
#include "fs/control/service.h"

namespace ldpcfs {

// Longer than a hung disk can hold a daemon up before it is taken out.
inline constexpr std::chrono::seconds kAnswerPatience(120);

// Calls throw the Error that the pool threw, or Error(ECONNRESET) if its process has ended.
class ControlClient : public PoolService {
 public:
  // Null, without a byte sent or read, unless the one who listens there is root, this user or
  // `owner`. Throws Error(EACCES) if this user is not admitted, and Error(ETIMEDOUT) if no greeting
  // comes within `patience`.
  static std::unique_ptr<ControlClient> connect(
      const Endpoint& endpoint, uid_t owner, std::chrono::milliseconds patience = kAnswerPatience);

  // From now on, any wait for an answer throws Error(ETIMEDOUT) after `patience`.
  void limit_waits(std::chrono::milliseconds patience);

  PoolStatus status() override;
  // Calls `observer` several times a second, also while no news comes. Until the job has
  // begun, its status has no name. If `observer` throws, the job goes on, and no call may follow.
  JobReport run(const JobRequest& request, const JobObserver& observer) override;
  void sync() override;
  UpgradeReport upgrade() override;
  AdminReport administer(const AdminRequest& request) override;
  std::vector<Event> history() override;
  std::uint64_t remount(std::uint64_t flags) override;

  // Asks to be told of the pool's closing. Only the two waits may follow.
  void watch();
  // Whether the pool starts to close, or its process ends, within `patience`.
  bool await_closing(std::chrono::milliseconds patience);
  // Returns once the members are released. Throws if the pool was not closed cleanly.
  void await_release();

  const Greeting& greeting() const;
  pid_t process() const;

 private:
  explicit ControlClient(Channel channel);

  void expect_same_version() const;
  void expect_answer(std::chrono::milliseconds patience) const;
  Message receive();

  Channel channel_;
  Greeting greeting_;
  std::optional<std::chrono::milliseconds> wait_limit_;
};

}  // namespace ldpcfs
