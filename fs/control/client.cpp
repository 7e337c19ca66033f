#include "fs/control/client.h"

#include <fmt/core.h>

#include "fs/base/error.h"
#include "fs/base/log.h"

namespace ldpcfs {
namespace {

constexpr std::chrono::milliseconds kObserverInterval(50);

}  // namespace

ControlClient::ControlClient(Channel channel) : channel_(std::move(channel)) {}

std::unique_ptr<ControlClient> ControlClient::connect(const Endpoint& endpoint, uid_t owner,
                                                      std::chrono::milliseconds patience) {
  Descriptor socket = connect_to(endpoint);
  if (!socket) {
    return nullptr;
  }
  Channel channel(std::move(socket));
  const uid_t user = channel.peer().uid;
  if (user != 0 && user != ::geteuid() && user != owner) {
    return nullptr;
  }
  std::unique_ptr<ControlClient> client(new ControlClient(std::move(channel)));
  try {
    client->expect_answer(patience);
    client->greeting_ = body_of<Greeting>(client->receive());
  } catch (const Error& error) {
    if (error.code() != ECONNRESET) {
      throw;
    }
    return nullptr;
  }
  return client;
}

void ControlClient::limit_waits(std::chrono::milliseconds patience) {
  wait_limit_ = patience;
}

PoolStatus ControlClient::status() {
  expect_same_version();
  channel_.send({Message::Type::kStatus, {}});
  expect_answer(kAnswerPatience);
  return body_of<PoolStatus>(receive());
}

JobReport ControlClient::run(const JobRequest& request, const JobObserver& observer) {
  expect_same_version();
  channel_.send(make_message(Message::Type::kJob, request));
  JobStatus progress;
  for (bool cancelled = false;;) {
    if (channel_.wait(kObserverInterval)) {
      const Message message = receive();
      if (message.type == Message::Type::kProgress) {
        progress = body_of<JobStatus>(message);
      } else if (message.type == Message::Type::kWarning) {
        log(Severity::kWarning, text_of(message.body));
      } else {
        return body_of<JobReport>(message);
      }
    }
    if (!cancelled && observer && !observer(progress)) {
      cancelled = true;
      channel_.send({Message::Type::kCancel, {}});
    }
  }
}

void ControlClient::sync() {
  channel_.send({Message::Type::kSync, {}});
  receive();
}

UpgradeReport ControlClient::upgrade() {
  expect_same_version();
  channel_.send({Message::Type::kUpgrade, {}});
  const Message result = receive();
  ByteReader reader(result.body, "control message");
  return {Features(reader.get<std::uint64_t>()), Features(reader.get<std::uint64_t>())};
}

AdminReport ControlClient::administer(const AdminRequest& request) {
  expect_same_version();
  channel_.send(make_message(Message::Type::kAdmin, request));
  Message message = receive();
  for (; message.type == Message::Type::kWarning; message = receive()) {
    log(Severity::kWarning, text_of(message.body));
  }
  return body_of<AdminReport>(message);
}

std::vector<Event> ControlClient::history() {
  expect_same_version();
  channel_.send({Message::Type::kHistory, {}});
  expect_answer(kAnswerPatience);
  return body_of<std::vector<Event>>(receive());
}

std::uint64_t ControlClient::remount(std::uint64_t flags) {
  expect_same_version();
  channel_.send(make_message(Message::Type::kRemount, MountFlags{flags}));
  expect_answer(kAnswerPatience);
  return body_of<MountFlags>(receive()).bits;
}

void ControlClient::watch() {
  channel_.send({Message::Type::kWatch, {}});
}

bool ControlClient::await_closing(std::chrono::milliseconds patience) {
  return channel_.wait(patience);
}

void ControlClient::await_release() {
  while (receive().type == Message::Type::kClosing) {
  }
}

const Greeting& ControlClient::greeting() const {
  return greeting_;
}

pid_t ControlClient::process() const {
  return channel_.peer().pid;
}

void ControlClient::expect_same_version() const {
  if (greeting_.version != kControlVersion) {
    throw Error(EPROTO,
                "another version of ldpcfs has this pool open; run `ldpcfs unmount` and mount it "
                "again");
  }
}

void ControlClient::expect_answer(std::chrono::milliseconds patience) const {
  if (!channel_.wait(patience)) {
    throw Error(ETIMEDOUT,
                fmt::format("the pool's daemon, process {}, does not answer", process()));
  }
}

Message ControlClient::receive() {
  if (wait_limit_) {
    expect_answer(*wait_limit_);
  }
  std::optional<Message> message = channel_.receive();
  if (!message) {
    throw Error(ECONNRESET,
                "the pool's daemon ended before it answered; what was committed is safe, and the "
                "pool can be mounted again");
  }
  if (message->type == Message::Type::kFailure) {
    const auto failure = body_of<Failure>(*message);
    throw Error(static_cast<int>(failure.code), failure.text);
  }
  return std::move(*message);
}

}  // namespace ldpcfs
