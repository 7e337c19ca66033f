// Opening, probing, looking up and closing a disk are blocking calls that the kernel does not time
// out. They run on another thread, so that the caller can stop waiting.
#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <type_traits>

#include "fs/device/hung_paths.h"
#include "fs/device/io_threads.h"

namespace ldpcfs {

// Thread-safe. Work may outlive its caller, so it owns all that it uses.
class TimedCalls {
 public:
  TimedCalls(std::chrono::milliseconds timeout, std::shared_ptr<HungPaths> hung);

  // Returns or throws what `work` does. Throws ETIMEDOUT once it has made no progress for the
  // time-out, and at once while `path` is hung.
  template <typename Work>
  auto call(const std::string& path, Work work) {
    refuse_hung(path);
    return insist(path, std::move(work));
  }

  // The same, but tries a hung path too: the owner may have put another disk there.
  template <typename Work>
  auto insist(const std::string& path, Work work) {
    using Result = std::invoke_result_t<Work>;
    if constexpr (std::is_void_v<Result>) {
      run(path, std::move(work));
    } else {
      const auto result = std::make_shared<std::optional<Result>>();
      run(path, [result, work = std::move(work)] { result->emplace(work()); });
      return Result(std::move(*result).value());
    }
  }

  // Lets go of what may block as it closes. Waits for that unless `path` is hung.
  void release(const std::string& path, std::shared_ptr<void> open);

  IoThreads& threads();

 private:
  void refuse_hung(const std::string& path);
  void run(const std::string& path, std::function<void()> work);

  const std::chrono::milliseconds timeout_;
  const std::shared_ptr<HungPaths> hung_;
  IoThreads threads_;
};

// For work of many steps, each of which may take a sick disk seconds: starts the time-out anew.
// Throws ETIMEDOUT if the caller has stopped waiting. Does nothing outside a timed call.
void note_progress();

}  // namespace ldpcfs
