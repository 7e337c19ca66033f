#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "fs/base/text.h"
#include "tools/report/status_report.h"
#include "tools/report/warnings.h"
#include "tools/report/words.h"

namespace ldpcfs::tools {
namespace {

struct MemberMetric {
  const char* name;
  const char* help;
  std::uint64_t MemberStatus::*field;
};

constexpr std::array<MemberMetric, 6> kMemberMetrics = {{
    {"member_size_bytes", "Size of the member.", &MemberStatus::size},
    {"member_used_bytes", "Space in use on the member.", &MemberStatus::used},
    {"member_read_errors_total", "Reads that failed.", &MemberStatus::read_errors},
    {"member_write_errors_total", "Writes and flushes that failed.", &MemberStatus::write_errors},
    {"member_checksum_errors_total", "Blocks found corrupt.", &MemberStatus::checksum_errors},
    {"member_healed_blocks_total", "Bad blocks written anew.", &MemberStatus::healed_blocks},
}};

std::string metric_label(std::string_view name, std::string_view value) {
  std::string text = fmt::format(",{}=\"", name);
  for (const char letter : printable(recoverable_text(value))) {
    if (letter == '\\' || letter == '"') {
      text += '\\';
    }
    text += letter;
  }
  return text + '"';
}

class MetricWriter {
 public:
  explicit MetricWriter(const std::string& pool_id) : pool_(metric_label("pool", pool_id)) {}

  // Samples that follow belong to this metric.
  void begin(std::string_view name, std::string_view help) {
    name_ = name;
    text_ += fmt::format("# HELP ldpcfs_{0} {1}\n# TYPE ldpcfs_{0} {2}\n", name, help,
                         name.ends_with("_total") ? "counter" : "gauge");
  }

  void sample(std::uint64_t value, const std::string& labels = "") {
    text_ += fmt::format("ldpcfs_{}{{{}{}}} {}\n", name_, pool_.substr(1), labels, value);
  }

  void sample_seconds(double value, const std::string& labels) {
    text_ += fmt::format("ldpcfs_{}{{{}{}}} {:.6f}\n", name_, pool_.substr(1), labels, value);
  }

  void single(std::string_view name, std::string_view help, std::uint64_t value) {
    begin(name, help);
    sample(value);
  }

  const std::string& text() const {
    return text_;
  }

 private:
  std::string pool_;
  std::string name_;
  std::string text_;
};

void write_pool_metrics(MetricWriter& writer, const PoolStatus& status) {
  using State = PoolStatus::State;
  writer.begin("state", "1 for the state that the pool is in.");
  for (const State state : {State::kHealthy, State::kDegraded, State::kDamaged}) {
    writer.sample(status.state == state ? 1 : 0, metric_label("state", state_name(state)));
  }
  writer.single("tolerance", "How many more disks may be lost.", status.tolerance);
  writer.single("parity", "The tolerance of the pool when it is healthy.", status.parity);
  writer.single("capacity_bytes", "Room for file data.", status.capacity);
  writer.single("available_bytes", "Room for file data that is still free.", status.available);
  writer.single("files", "Files, directories included.", status.files);
  const ScrubRecord scrub = status.last_scrub.value_or(ScrubRecord());
  writer.single("lost_metadata_pages", "Pages of metadata that are bad on every member.",
                status.lost_metadata_pages);
  writer.single("last_scrub_timestamp_seconds", "End of the last scrub; 0 if there was none.",
                scrub.finished);
  writer.single("last_scrub_errors", "Errors that the last scrub found.", scrub.errors_found);
  writer.single(
      "spares_available", "Hot spares that are there and not in use.",
      std::ranges::count(status.spares, SpareStatus::State::kAvailable, &SpareStatus::state));
  const std::vector<Warning> warnings = warnings_of(status);
  writer.begin("warnings", "Warnings of this kind that stand.");
  for (const Warning::Kind kind : kWarningKinds) {
    writer.sample(std::ranges::count(warnings, kind, &Warning::kind),
                  metric_label("kind", kind_name(kind)));
  }
}

void write_member_metrics(MetricWriter& writer, const std::vector<MemberStatus>& members) {
  const auto labels = [](const MemberStatus& member) {
    return metric_label("member", member.id) + metric_label("path", member.path);
  };
  writer.begin("member_up", "0 for a member that is missing.");
  for (const MemberStatus& member : members) {
    writer.sample(member.state == MemberStatus::State::kMissing ? 0 : 1, labels(member));
  }
  writer.begin("member_failing", "1 for a member whose errors persist.");
  for (const MemberStatus& member : members) {
    const bool explained = member.failing && member.state != MemberStatus::State::kMissing;
    writer.sample(member.failing ? 1 : 0,
                  labels(member) + (explained ? metric_label("reason", member.reason) : ""));
  }
  writer.begin("member_slow", "1 for a member that reads much more slowly than its peers.");
  for (const MemberStatus& member : members) {
    writer.sample(member.slow ? 1 : 0, labels(member));
  }
  writer.begin("member_latency_seconds", "What its reads take of late; 0 if that is unknown.");
  for (const MemberStatus& member : members) {
    writer.sample_seconds(member.latency_seconds, labels(member));
  }
  writer.begin("member_new_errors", "Its errors since the last `ldpcfs clear`.");
  for (const MemberStatus& member : members) {
    writer.sample(new_errors(member), labels(member));
  }
  writer.begin("member_info", "Names of its disk; always 1.");
  for (const MemberStatus& member : members) {
    writer.sample(1, labels(member) + metric_label("model", member.model) +
                         metric_label("serial", member.serial));
  }
  for (const MemberMetric& metric : kMemberMetrics) {
    writer.begin(metric.name, metric.help);
    for (const MemberStatus& member : members) {
      writer.sample(member.*metric.field, labels(member));
    }
  }
}

void write_job_metrics(MetricWriter& writer, const std::vector<JobStatus>& jobs) {
  if (jobs.empty()) {
    return;
  }
  // Prometheus keeps the label "job" for itself.
  writer.begin("job_remaining_bytes", "What a running or interrupted job has left to do.");
  for (const JobStatus& job : jobs) {
    writer.sample(job.total > job.done ? job.total - job.done : 0, metric_label("name", job.name));
  }
}

}  // namespace

std::string status_metrics(const PoolStatus& status, const std::string& mount_point) {
  MetricWriter writer(status.id);
  writer.begin("info", "Names of the pool; always 1.");
  writer.sample(1, metric_label("label", status.label) + metric_label("code", status.code) +
                       metric_label("mount_point", mount_point));
  write_pool_metrics(writer, status);
  write_member_metrics(writer, status.members);
  write_job_metrics(writer, status.jobs);
  return writer.text();
}

}  // namespace ldpcfs::tools
