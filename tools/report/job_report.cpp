#include "tools/report/job_report.h"

#include <fmt/core.h>

#include "fs/base/text.h"
#include "tools/output/phrases.h"
#include "tools/report/advice.h"
#include "tools/report/words.h"

namespace ldpcfs::tools {
namespace {

// The JSON has them all.
constexpr std::size_t kRangesShown = 8;

std::string describe_loss(const LostFile& file) {
  std::vector<std::string> ranges;
  for (const ByteRange& range : file.ranges) {
    if (ranges.size() == kRangesShown) {
      ranges.push_back("and " + counted(file.ranges.size() - kRangesShown, "more range"));
      break;
    }
    ranges.push_back(fmt::format("{}-{}", range.offset, range.offset + range.length - 1));
  }
  return "lost: " + shell_word(file.path) + (ranges.empty() ? "" : ", bytes ") + join(ranges, ", ");
}

std::vector<std::string> describe_work(const JobReport& report) {
  std::vector<std::string> lines;
  if (report.resumed) {
    lines.emplace_back("Resumed where an earlier run had stopped.");
  }
  if (report.bytes_checked > 0) {
    lines.push_back(fmt::format("Checked {}.", format_size(report.bytes_checked)));
  }
  if (report.errors_found > 0) {
    lines.push_back(fmt::format("Found {} and corrected {}.", counted(report.errors_found, "error"),
                                report.errors_corrected));
  }
  if (report.bytes_rebuilt > 0) {
    lines.push_back(fmt::format("Rebuilt {}, reading {}.", format_size(report.bytes_rebuilt),
                                format_size(report.bytes_read_to_rebuild)));
  }
  if (report.bytes_moved > 0) {
    lines.push_back(fmt::format("Rewrote {} of file data.", format_size(report.bytes_moved)));
  }
  if (report.bytes_trimmed > 0) {
    lines.push_back(fmt::format("Trimmed {}.", format_size(report.bytes_trimmed)));
  }
  if (report.size_after != report.size_before) {
    lines.push_back(fmt::format("Resized the member from {} to {}.",
                                format_size(report.size_before), format_size(report.size_after)));
  } else if (report.size_after > 0) {
    lines.push_back(fmt::format("The member has {}.", format_size(report.size_after)));
  }
  return lines;
}

std::string verdict_name(JobReport::Verdict verdict) {
  if (verdict == JobReport::Verdict::kClean) {
    return "clean";
  }
  return verdict == JobReport::Verdict::kCorrected ? "corrected" : "uncorrected";
}

std::string closing_text(const JobOutcome& outcome) {
  const JobReport& report = outcome.report;
  if (!report.lost_files.empty() && outcome.status.state != PoolStatus::State::kDamaged) {
    return fmt::format(
        "Removed {} that lacked data; what is left is in /lost+found.\n"
        "The pool is {}.\n",
        counted(report.lost_files.size(), "file"), describe_health(outcome.status));
  }
  if (!report.lost_files.empty() && !outcome.status.needs_repair) {
    return fmt::format(
        "Data is lost in {}. Offer any disk that was put aside to `ldpcfs fsck -y --source DISK`;\n"
        "failing that, mount with -o degraded, delete or restore those files, and run fsck -y.\n",
        counted(report.lost_files.size(), "file"));
  }
  std::vector<Advice> steps = advise(outcome.status, outcome.mount_point);
  const std::string health = fmt::format("The pool is {}.\n", describe_health(outcome.status));
  if (steps.empty() && report.errors_found > report.errors_corrected) {
    return outcome.could_correct ? "Some errors could not be corrected.\n"
                                 : "Run `ldpcfs fsck -y` to correct the errors.\n";
  }
  return health + advice_text(steps);
}

}  // namespace

std::string job_text(const JobOutcome& outcome) {
  std::string text;
  for (const std::string& problem : outcome.report.problems) {
    text += printable(problem) + "\n";
  }
  for (const std::string& member : outcome.report.missing_members) {
    text += "missing: " + shell_word(member) + "\n";
  }
  for (const LostFile& file : outcome.report.lost_files) {
    text += describe_loss(file) + "\n";
  }
  for (const std::string& line : describe_work(outcome.report)) {
    text += line + "\n";
  }
  return text + closing_text(outcome);
}

std::string lost_file_list(const JobOutcome& outcome) {
  // As they are, they would name files of the root filesystem.
  const std::string root = outcome.mount_point.empty() ? "." : outcome.mount_point;
  std::string list;
  for (const LostFile& file : outcome.report.lost_files) {
    list += root + file.path + '\0';
  }
  return list;
}

Json job_json(const JobOutcome& outcome) {
  const JobReport& report = outcome.report;
  Json paths = Json::array();
  Json ranges = Json::array();
  for (const LostFile& file : report.lost_files) {
    paths.push(file.path);
    for (const ByteRange& range : file.ranges) {
      ranges.push(Json::object()
                      .set("path", file.path)
                      .set("offset", range.offset)
                      .set("length", range.length));
    }
  }
  return Json::object()
      .set("result", verdict_name(report.verdict))
      .set("state", state_name(outcome.status.state))
      .set("tolerance", outcome.status.tolerance)
      .set("resumed", report.resumed)
      .set("bytes_checked", report.bytes_checked)
      .set("bytes_rebuilt", report.bytes_rebuilt)
      .set("bytes_read_to_rebuild", report.bytes_read_to_rebuild)
      .set("bytes_moved", report.bytes_moved)
      .set("bytes_trimmed", report.bytes_trimmed)
      .set("size_before", report.size_before)
      .set("size_after", report.size_after)
      .set("errors_found", report.errors_found)
      .set("errors_corrected", report.errors_corrected)
      .set("problems", report.problems)
      .set("missing_members", report.missing_members)
      .set("lost_files", paths)
      .set("lost_ranges", ranges);
}

}  // namespace ldpcfs::tools
