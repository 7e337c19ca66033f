#include "fs/base/log.h"

#include <spdlog/sinks/base_sink.h>
#include <spdlog/spdlog.h>

#include <cstdio>
#include <mutex>

#include "fs/base/text.h"

namespace ldpcfs {
namespace {

using LogFunction = std::function<void(Severity, std::string_view)>;

class FunctionSink : public spdlog::sinks::base_sink<std::mutex> {
 public:
  explicit FunctionSink(LogFunction function) : function_(std::move(function)) {}

 private:
  void sink_it_(const spdlog::details::log_msg& message) override {
    function_(static_cast<Severity>(message.level - spdlog::level::info),
              {message.payload.data(), message.payload.size()});
  }

  void flush_() override {}

  LogFunction function_;
};

void print_to_stderr(Severity severity, std::string_view message) {
  const char* prefix = severity == Severity::kWarning ? "warning: " : "";
  std::fprintf(stderr, "ldpcfs: %s%.*s\n", prefix, static_cast<int>(message.size()),
               message.data());
}

spdlog::logger& logger() {
  static spdlog::logger instance("ldpcfs", std::make_shared<FunctionSink>(print_to_stderr));
  return instance;
}

}  // namespace

void log(Severity severity, std::string_view message) {
  const int level = spdlog::level::info + static_cast<int>(severity);
  const std::string text = printable(message);
  logger().log(static_cast<spdlog::level::level_enum>(level), spdlog::string_view_t(text));
}

void redirect_log(std::function<void(Severity, std::string_view)> sink) {
  logger().sinks() = {std::make_shared<FunctionSink>(std::move(sink))};
}

}  // namespace ldpcfs
