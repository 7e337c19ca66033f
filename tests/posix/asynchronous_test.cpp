// What a direct write promises once its asynchronous completion has been seen.
#include <linux/aio_abi.h>
#include <sys/syscall.h>

#include <thread>

#include "fs/base/error.h"
#include "tests/posix/fixture.h"

namespace ldpcfs::test {
namespace {

class AioQueue {
 public:
  AioQueue() {
    if (::syscall(SYS_io_setup, 1, &context_) != 0) {
      throw_errno("io_setup");
    }
  }

  ~AioQueue() {
    ::syscall(SYS_io_destroy, context_);
  }

  AioQueue(const AioQueue&) = delete;
  AioQueue& operator=(const AioQueue&) = delete;

  // Writes at the start of the file, and waits for the completion. `flags` are those of pwritev2.
  void write(const Descriptor& file, const std::string& bytes, int flags = 0) const {
    iocb request{};
    request.aio_lio_opcode = IOCB_CMD_PWRITE;
    request.aio_rw_flags = flags;
    request.aio_fildes = file.get();
    request.aio_buf = reinterpret_cast<std::uintptr_t>(bytes.data());
    request.aio_nbytes = bytes.size();
    iocb* batch = &request;
    io_event completion{};
    ASSERT_EQ(::syscall(SYS_io_submit, context_, 1, &batch), 1);
    ASSERT_EQ(::syscall(SYS_io_getevents, context_, 1, 1, &completion, nullptr), 1);
    ASSERT_EQ(completion.res, std::ssize(bytes));
  }

 private:
  aio_context_t context_ = 0;
};

TEST_F(Posix, ACompletedAsynchronousDsyncWriteSurvivesACrash) {
  const AioQueue queue;
  for (const bool for_each_write : {false, true}) {
    const std::string bytes = random_bytes(for_each_write ? 1 : 2, 16 * kKiB);
    write_file("a", std::string(bytes.size(), '-'));
    queue.write(open_file("a", O_WRONLY | O_DIRECT | (for_each_write ? 0 : O_DSYNC)), bytes,
                for_each_write ? RWF_DSYNC : 0);
    pool().crash();
    enter();
    EXPECT_TRUE(read_file("a") == bytes) << for_each_write;
  }
}

TEST_F(Posix, AnAsynchronousDirectWriteLeavesNoStalePage) {
  constexpr std::size_t kLength = 4 * kMiB;
  write_file("a", std::string(kLength, '-'));
  const Descriptor direct = open_file("a", O_WRONLY | O_DIRECT);
  const Descriptor cached = open_file("a", O_RDONLY);
  const AioQueue queue;
  for (char letter = 'a'; letter <= 'z'; ++letter) {
    const std::string bytes(kLength, letter);
    {
      const std::jthread reader([&](const std::stop_token& stop) {
        while (!stop.stop_requested()) {
          read_at(cached, kLength - 1, 1);
        }
      });
      queue.write(direct, bytes);
    }
    ASSERT_EQ(read_at(cached, 0, kLength).find_first_not_of(letter), std::string::npos) << letter;
  }
}

}  // namespace
}  // namespace ldpcfs::test
