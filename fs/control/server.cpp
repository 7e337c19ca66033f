// One thread accepts, and each client that is admitted gets a thread of its own.
#include "fs/control/server.h"

#include <fmt/core.h>

#include <chrono>

#include "fs/base/error.h"
#include "fs/base/finally.h"
#include "fs/base/log.h"
#include "fs/control/endpoint.h"

namespace ldpcfs {
namespace {

constexpr std::chrono::milliseconds kProgressInterval(50);
constexpr std::chrono::milliseconds kAcceptBackoff(100);

// The client whose job this thread is running.
thread_local Channel* job_client = nullptr;

Message failure_message(int code, const std::string& text) {
  return make_message(Message::Type::kFailure, Failure{static_cast<std::uint32_t>(code), text});
}

Message message_or_failure(const std::function<Message()>& call) {
  try {
    return call();
  } catch (const Error& error) {
    return failure_message(error.code(), error.what());
  } catch (const std::exception& error) {
    return failure_message(EINVAL, error.what());
  }
}

// Reads what has come from a client whose job is running. Anything else counts as a hang-up.
bool is_cancel(Channel& channel) {
  try {
    const std::optional<Message> message = channel.receive();
    return message && message->type == Message::Type::kCancel;
  } catch (const Error&) {
    return false;
  }
}

}  // namespace

ControlServer::Connection::Connection(Channel accepted) : channel(std::move(accepted)) {}

ControlServer::ControlServer(PoolService& service, const std::string& pool_id,
                             std::string mount_point, std::uint64_t device)
    : service_(service),
      mount_point_(std::move(mount_point)),
      listener_(listen_at({pool_id, device, digest_of_place(mount_point_)})),
      acceptor_([this] { accept_all(); }) {}

ControlServer::~ControlServer() {
  begin_closing();
  released_.raise();
  acceptor_.join();
  listener_ = {};
  for (Connection& connection : connections_) {
    connection.channel.stop_receiving();
  }
}

void ControlServer::begin_closing() {
  std::unique_lock lock(mutex_);
  if (!closing_.raised()) {
    // First, so that no job takes the closing for a Ctrl-C.
    service_.begin_closing();
  }
  closing_.raise();
  idle_.wait(lock, [this] { return calls_ == 0; });
}

void ControlServer::report_failure(const std::string& text) {
  const std::lock_guard lock(mutex_);
  failure_ = text;
}

void ControlServer::relay_warning(std::string_view text) {
  if (job_client != nullptr && job_client->has_room()) {
    const ByteView bytes = bytes_of(text);
    job_client->send({Message::Type::kWarning, Bytes(bytes.begin(), bytes.end())});
  }
}

void ControlServer::accept_all() {
  while (!released_.raised_before_input(listener_.get())) {
    connections_.remove_if([](const Connection& connection) { return connection.finished.load(); });
    try {
      Descriptor socket(::accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC));
      if (socket) {
        admit(Channel(std::move(socket)));
      } else if (errno != EAGAIN && errno != EINTR && errno != ECONNABORTED) {
        throw_errno("accept");
      }
    } catch (const std::exception& error) {
      log(Severity::kWarning, fmt::format("control channel: {}", error.what()));
      released_.raised(kAcceptBackoff);
    }
  }
}

void ControlServer::admit(Channel channel) {
  const uid_t user = channel.peer().uid;
  if (user != 0 && user != ::geteuid()) {
    channel.send(failure_message(EACCES,
                                 "permission denied: only root and the user who mounted a pool may "
                                 "manage it; run the command with sudo"));
    return;
  }
  Connection& connection = connections_.emplace_back(std::move(channel));
  connection.thread = std::jthread([this, &connection] {
    converse(connection.channel);
    ::shutdown(connection.channel.descriptor(), SHUT_RDWR);
    connection.finished = true;
  });
}

void ControlServer::converse(Channel& channel) {
  channel.send(make_message(Message::Type::kGreeting,
                            Greeting{kControlVersion, mount_point_, closing_.raised()}));
  try {
    while (const std::optional<Message> request = channel.receive()) {
      // A kCancel that arrives here has crossed the end of its job.
      if (request->type != Message::Type::kCancel) {
        channel.send(message_or_failure([&] { return answer(channel, *request); }));
      }
    }
  } catch (const std::exception& error) {
    channel.send(failure_message(EBADMSG, error.what()));
  }
}

Message ControlServer::answer(Channel& channel, const Message& request) {
  switch (request.type) {
    case Message::Type::kStatus:
      return use_service([&] { return make_message(Message::Type::kResult, service_.status()); });
    case Message::Type::kSync:
      return use_service([&] {
        service_.sync();
        return Message();
      });
    case Message::Type::kJob:
      return use_service([&] { return run_job(channel, body_of<JobRequest>(request)); });
    case Message::Type::kRemount:
      return use_service([&] {
        const MountFlags former{service_.remount(body_of<MountFlags>(request).bits)};
        return make_message(Message::Type::kResult, former);
      });
    case Message::Type::kUpgrade:
      return use_service([&] { return upgrade(); });
    case Message::Type::kAdmin:
      return use_service([&] { return administer(channel, body_of<AdminRequest>(request)); });
    case Message::Type::kHistory:
      return use_service([&] { return make_message(Message::Type::kResult, service_.history()); });
    case Message::Type::kWatch:
      return watch(channel);
    default:
      throw Error(EBADMSG, "the pool's daemon does not know this request");
  }
}

void ControlServer::expect_mounted() const {
  if (mount_point_.empty()) {
    throw Error(EBUSY,
                "another command is at work on this pool; `ldpcfs status` shows its progress");
  }
}

Message ControlServer::upgrade() {
  expect_mounted();
  const UpgradeReport report = service_.upgrade();
  ByteWriter writer;
  writer.put(report.before.bits());
  writer.put(report.after.bits());
  return {Message::Type::kResult, writer.take()};
}

Message ControlServer::run_job(Channel& channel, const JobRequest& request) {
  expect_mounted();
  std::chrono::steady_clock::time_point next_report;
  bool wanted = true;
  bool has_client = true;
  const auto observe = [&](const JobStatus& progress) {
    const auto now = std::chrono::steady_clock::now();
    if (now >= next_report) {
      next_report = now + kProgressInterval;
      if (wanted && has_client && channel.wait({})) {
        has_client = is_cancel(channel);
        wanted = !has_client;
      }
      wanted = wanted && !closing_.raised();
      // A client that is suspended must not hold the job up.
      if (has_client && channel.has_room()) {
        channel.send(make_message(Message::Type::kProgress, progress));
      }
    }
    return wanted;
  };
  job_client = &channel;
  const Finally forget([] { job_client = nullptr; });
  return make_message(Message::Type::kResult, service_.run(request, observe));
}

Message ControlServer::administer(Channel& channel, const AdminRequest& request) {
  if (request.kind > AdminRequest::Kind::kCancelJob) {
    expect_mounted();
  }
  job_client = &channel;
  const Finally forget([] { job_client = nullptr; });
  return make_message(Message::Type::kResult, service_.administer(request));
}

Message ControlServer::watch(Channel& channel) {
  const int socket = channel.descriptor();
  if (!closing_.raised_before_input(socket) || !channel.send({Message::Type::kClosing, {}}) ||
      !released_.raised_before_input(socket)) {
    throw Error(ECANCELED);
  }
  const std::lock_guard lock(mutex_);
  return failure_.empty() ? Message() : failure_message(EIO, failure_);
}

Message ControlServer::use_service(const std::function<Message()>& call) {
  std::unique_lock lock(mutex_);
  if (closing_.raised()) {
    throw Error(ESHUTDOWN, "the pool is being closed; run the command again");
  }
  ++calls_;
  lock.unlock();
  Message reply = message_or_failure(call);
  lock.lock();
  --calls_;
  idle_.notify_all();
  return reply;
}

}  // namespace ldpcfs
