#include "tools/report/advice.h"
#include "tools/report/status_report.h"
#include "tools/report/warnings.h"
#include "tools/report/words.h"

namespace ldpcfs::tools {
namespace {

Json text_or_null(const std::string& text) {
  return text.empty() ? Json() : Json(text);
}

Json member_json(const MemberStatus& member) {
  return Json::object()
      .set("path", member.path)
      .set("state", state_name(member))
      .set("reason", text_or_null(member.reason))
      .set("id", member.id)
      .set("size", member.size)
      .set("used", member.used)
      .set("read_errors", member.read_errors)
      .set("write_errors", member.write_errors)
      .set("checksum_errors", member.checksum_errors)
      .set("healed_blocks", member.healed_blocks)
      .set("bytes_read", member.bytes_read)
      .set("bytes_written", member.bytes_written)
      .set("failing", member.failing)
      .set("slow", member.slow)
      .set("latency_seconds", member.latency_seconds)
      .set("new_errors", new_errors(member))
      .set("model", text_or_null(member.model))
      .set("serial", text_or_null(member.serial))
      .set("smart", text_or_null(member.smart));
}

Json spare_json(const SpareStatus& spare) {
  return Json::object()
      .set("path", spare.path)
      .set("state", state_name(spare.state))
      .set("size", spare.size)
      .set("replaces", text_or_null(spare.replaces));
}

Json warning_json(const Warning& warning) {
  return Json::object()
      .set("kind", kind_name(warning.kind))
      .set("disk", text_or_null(warning.disk))
      .set("text", warning.text);
}

template <typename T>
Json json_list(const std::vector<T>& items, Json (*to_json)(const T&)) {
  Json list = Json::array();
  for (const T& item : items) {
    list.push(to_json(item));
  }
  return list;
}

Json job_status_json(const JobStatus& job) {
  return Json::object()
      .set("name", job.name)
      .set("state", state_name(job))
      .set("running", job.running)
      .set("done", job.done)
      .set("total", job.total)
      .set("bytes_per_second", job.bytes_per_second)
      .set("waiting", text_or_null(job.waiting));
}

Json scrub_json(const ScrubRecord& scrub) {
  return Json::object()
      .set("finished", scrub.finished)
      .set("errors_found", scrub.errors_found)
      .set("errors_corrected", scrub.errors_corrected);
}

}  // namespace

Json jobs_json(const PoolStatus& status) {
  Json last;
  if (const std::optional<EndedJob>& job = status.last_job) {
    last = Json::object()
               .set("name", job->name)
               .set("result", result_name(job->result))
               .set("summary", job->summary);
  }
  return Json::object().set("jobs", json_list(status.jobs, job_status_json)).set("last_job", last);
}

Json status_json(const PoolStatus& status, const std::string& mount_point) {
  Json commands = Json::array();
  for (const Advice& step : advise(status, mount_point)) {
    commands.push(step.command);
  }
  return Json::object()
      .set("id", status.id)
      .set("label", status.label)
      .set("state", state_name(status.state))
      .set("failure", text_or_null(status.failure))
      .set("suspended", status.suspended)
      .set("lost_metadata_pages", status.lost_metadata_pages)
      .set("needs_repair", status.needs_repair)
      .set("tolerance", status.tolerance)
      .set("parity", status.parity)
      .set("code", status.code)
      .set("kernel", status.kernel)
      .set("io", status.io)
      .set("format_version", status.format_version)
      .set("features", status.features)
      .set("missing_features", status.missing_features)
      .set("mount_point", text_or_null(mount_point))
      .set("read_only", !mount_point.empty() && status.read_only)
      .set("capacity", status.capacity)
      .set("available", status.available)
      .set("files", status.files)
      .set("bytes_written", status.bytes_written)
      .set("bytes_moved", status.bytes_moved)
      .set("members", json_list(status.members, member_json))
      .set("spares", json_list(status.spares, spare_json))
      .set("jobs", json_list(status.jobs, job_status_json))
      .set("warnings", json_list(warnings_of(status), warning_json))
      .set("last_scrub", status.last_scrub ? scrub_json(*status.last_scrub) : Json())
      .set("next_commands", commands);
}

}  // namespace ldpcfs::tools
