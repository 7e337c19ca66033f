// ldpcfs history
#include "fs/maintenance/history.h"

#include <fmt/core.h>

#include "fs/base/text.h"
#include "tools/output/json.h"
#include "tools/output/time_text.h"
#include "tools/pool/arguments.h"
#include "tools/pool/commands.h"
#include "tools/pool/pool_handle.h"

namespace ldpcfs::tools {
namespace {

struct HistoryArguments {
  std::vector<std::string> pool;
  bool json = false;
};

int run_history(const HistoryArguments& arguments) {
  PoolHandle pool(arguments.pool, options_for_reading());
  const std::vector<Event> events = pool.service().history();
  pool.close();
  if (!arguments.json) {
    for (const Event& event : events) {
      fmt::print("{}  {:<7}  {}\n", format_time(event.time), name_of(event.kind),
                 printable(event.text));
    }
    return 0;
  }
  Json list = Json::array();
  for (const Event& event : events) {
    list.push(Json::object()
                  .set("time", event.time)
                  .set("kind", name_of(event.kind))
                  .set("text", event.text));
  }
  Json::object().set("events", list).print();
  return 0;
}

}  // namespace

void add_history_command(Command program) {
  Command command = program.subcommand("history", "Show a pool's commands, faults and jobs",
                                       "ldpcfs history /mnt/tank");
  const auto arguments = std::make_shared<HistoryArguments>();
  add_pool_argument(command, arguments->pool);
  command.flag("--json", arguments->json, "Print the events as JSON");
  command.notes(fmt::format("The pool keeps its last {} events.", History::kMostEvents));
  command.action([arguments] { return run_history(*arguments); });
}

}  // namespace ldpcfs::tools
