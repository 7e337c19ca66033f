#include "tools/report/iostat_report.h"

#include <fmt/core.h>

#include <algorithm>
#include <vector>

#include "fs/base/bytes.h"
#include "fs/base/text.h"
#include "tools/output/table.h"
#include "tools/output/wrap.h"
#include "tools/report/words.h"

namespace ldpcfs::tools {
namespace {

// Of reads, or of writes.
struct Traffic {
  double requests_per_second = 0;
  double bytes_per_second = 0;
  // The mean; 0 if none was timed.
  double latency_seconds = 0;
};

struct MemberTraffic {
  const MemberStatus& member;
  Traffic read;
  Traffic write;
};

double seconds_between(const PoolStatus& before, const PoolStatus& after) {
  return std::max(after.open_seconds - before.open_seconds, 1e-3);
}

std::vector<MemberTraffic> traffic_between(const PoolStatus& before, const PoolStatus& after) {
  const double seconds = seconds_between(before, after);
  const auto traffic = [&](std::uint64_t requests, std::uint64_t bytes, double took) {
    const auto count = static_cast<double>(requests);
    return Traffic{count / seconds, static_cast<double>(bytes) / seconds,
                   requests == 0 ? 0 : took / count};
  };
  std::vector<MemberTraffic> all;
  for (const MemberStatus& now : after.members) {
    const auto found = std::ranges::find(before.members, now.id, &MemberStatus::id);
    const MemberStatus then = found == before.members.end() ? MemberStatus() : *found;
    all.push_back(
        {now,
         traffic(minus(now.reads, then.reads), minus(now.bytes_read, then.bytes_read),
                 now.read_seconds - then.read_seconds),
         traffic(minus(now.writes, then.writes), minus(now.bytes_written, then.bytes_written),
                 now.write_seconds - then.write_seconds)});
  }
  return all;
}

void add_traffic_cells(std::vector<std::string>& row, const Traffic& traffic) {
  row.push_back(fmt::format("{:.1f}", traffic.requests_per_second));
  row.push_back(format_size(static_cast<std::uint64_t>(traffic.bytes_per_second)));
  row.push_back(
      traffic.latency_seconds > 0 ? fmt::format("{:.2f} ms", 1000 * traffic.latency_seconds) : "-");
}

Table traffic_table(const std::vector<MemberTraffic>& members, bool named) {
  Table table(
      {named ? "MEMBER" : "", "READS/S", "READ/S", "LATENCY", "WRITES/S", "WRITE/S", "LATENCY"},
      "lrrrrrr");
  for (const MemberTraffic& traffic : members) {
    std::vector<std::string> row = {named ? member_name(traffic.member) : ""};
    add_traffic_cells(row, traffic.read);
    add_traffic_cells(row, traffic.write);
    table.add_row(row);
  }
  return table;
}

}  // namespace

std::string iostat_text(const PoolStatus& before, const PoolStatus& after) {
  const std::vector<MemberTraffic> members = traffic_between(before, after);
  if (const Table table = traffic_table(members, true); table.width() <= kTerminalColumns) {
    return table.render();
  }
  // Each name gets a line of its own.
  std::string text = traffic_table(members, false).render();
  std::size_t at = 0;
  for (const MemberTraffic& traffic : members) {
    const std::string name = printable(member_name(traffic.member)) + "\n";
    at = text.find('\n', at) + 1;
    text.insert(at, name);
    at += name.size();
  }
  return text;
}

Json iostat_json(const PoolStatus& before, const PoolStatus& after) {
  Json members = Json::array();
  for (const auto& [member, read, write] : traffic_between(before, after)) {
    members.push(Json::object()
                     .set("id", member.id)
                     .set("path", member.path)
                     .set("reads_per_second", read.requests_per_second)
                     .set("read_bytes_per_second", read.bytes_per_second)
                     .set("read_latency_seconds", read.latency_seconds)
                     .set("writes_per_second", write.requests_per_second)
                     .set("write_bytes_per_second", write.bytes_per_second)
                     .set("write_latency_seconds", write.latency_seconds));
  }
  return Json::object().set("seconds", seconds_between(before, after)).set("members", members);
}

}  // namespace ldpcfs::tools
