// A server and its clients, around a service whose jobs run until they are stopped.
#include "fs/control/server.h"

#include <gtest/gtest.h>

#include "fs/base/error.h"
#include "fs/control/client.h"

namespace ldpcfs {
namespace {

constexpr std::chrono::seconds kTestPatience(60);

class ScriptedService : public PoolService {
 public:
  PoolStatus status() override {
    return {.label = "tank", .tolerance = 2};
  }

  // A scrub never ends by itself, and a remove is refused.
  JobReport run(const JobRequest& request, const JobObserver& observer) override {
    if (request.kind == JobRequest::Kind::kRemove) {
      throw Error(ENOSPC, "no room without " + request.member);
    }
    while (request.kind == JobRequest::Kind::kScrub) {
      if (!observer({.name = "scrub", .running = true, .done = 1, .total = 2})) {
        stopped.raise();
        throw Error(ECANCELED);
      }
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    return {.bytes_moved = request.size};
  }

  void sync() override {
    ++syncs;
  }

  Latch stopped;
  std::atomic<unsigned> syncs = 0;
};

int code_thrown_by(const std::function<void()>& call) {
  try {
    call();
  } catch (const Error& error) {
    return error.code();
  }
  return 0;
}

class Control : public testing::Test {
 protected:
  Control() {
    server_.emplace(service_, pool_id_, "/mnt/tank");
  }

  Endpoint endpoint() const {
    for (const Endpoint& candidate : list_endpoints()) {
      if (candidate.pool == pool_id_) {
        return candidate;
      }
    }
    throw Error(ENOENT, "the server is not listed");
  }

  std::unique_ptr<ControlClient> connect() const {
    return ControlClient::connect(endpoint(), 0);
  }

  const std::string pool_id_ = "test-" + std::to_string(::getpid());
  ScriptedService service_;
  std::optional<ControlServer> server_;
};

TEST_F(Control, AnswersRequestsAndPassesErrorsOn) {
  const auto client = connect();
  EXPECT_EQ(client->greeting().mount_point, "/mnt/tank");
  EXPECT_EQ(client->status().label, "tank");
  EXPECT_EQ(client->run({.kind = JobRequest::Kind::kAdd, .size = 7}, {}).bytes_moved, 7U);
  try {
    client->run({.kind = JobRequest::Kind::kRemove, .member = "/a"}, {});
    ADD_FAILURE() << "it was not refused";
  } catch (const Error& error) {
    EXPECT_EQ(error.code(), ENOSPC);
    EXPECT_STREQ(error.what(), "no room without /a");
  }
  client->sync();
  EXPECT_EQ(service_.syncs, 1U);
}

TEST_F(Control, AJobReportsProgressLetsOthersAskAndCanBeCancelled) {
  const auto client = connect();
  const auto until_progress = [&](const JobStatus& job) {
    EXPECT_EQ(connect()->status().tolerance, 2U);
    return job.done == 0;
  };
  EXPECT_EQ(
      code_thrown_by([&] { client->run({.kind = JobRequest::Kind::kScrub}, until_progress); }),
      ECANCELED);
  EXPECT_EQ(client->status().label, "tank");
}

TEST_F(Control, AJobOutlivesItsClientAndStopsWithTheServer) {
  {
    Channel channel(connect_to(endpoint()));
    channel.send(make_message(Message::Type::kJob, JobRequest{.kind = JobRequest::Kind::kScrub}));
    EXPECT_EQ(channel.receive()->type, Message::Type::kGreeting);
    EXPECT_EQ(channel.receive()->type, Message::Type::kProgress);
  }
  EXPECT_FALSE(service_.stopped.raised(std::chrono::milliseconds(300)));
  server_->begin_closing();
  EXPECT_TRUE(service_.stopped.raised());
}

TEST_F(Control, AWatcherHearsOfTheClosingAndOfItsFailure) {
  const auto watcher = connect();
  const auto late = connect();
  watcher->watch();
  EXPECT_FALSE(watcher->await_closing({}));
  server_->begin_closing();
  EXPECT_TRUE(watcher->await_closing(kTestPatience));
  EXPECT_EQ(code_thrown_by([&] { late->status(); }), ESHUTDOWN);
  server_->report_failure("no disk took the commit");
  server_.reset();
  EXPECT_EQ(code_thrown_by([&] { watcher->await_release(); }), EIO);
  EXPECT_EQ(code_thrown_by([&] { late->status(); }), ECONNRESET);
}

TEST_F(Control, AMalformedRequestIsRefusedAndOthersAreStillServed) {
  Channel channel(connect_to(endpoint()));
  EXPECT_EQ(channel.receive()->type, Message::Type::kGreeting);
  for (const Message& request :
       {Message{Message::Type::kJob, Bytes(3)}, Message{static_cast<Message::Type>(99), {}}}) {
    channel.send(request);
    EXPECT_EQ(body_of<Failure>(*channel.receive()).code, static_cast<unsigned>(EBADMSG));
  }
  EXPECT_EQ(connect()->status().label, "tank");
}

}  // namespace
}  // namespace ldpcfs
