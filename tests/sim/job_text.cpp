#include "tests/sim/job_text.h"

#include <fmt/core.h>

#include <algorithm>

#include "fs/maintenance/jobs.h"

namespace ldpcfs::sim {

std::string describe(const JobRequest& request) {
  std::string text = job_name(request.kind) + (request.repair ? " -y " : " ") + request.member;
  for (const std::string& disk : request.disks) {
    text += " +" + disk;
  }
  for (const NamedFile& file : request.files) {
    text += file.path;
  }
  return request.parity ? fmt::format("{}{} {}", text, request.code, *request.parity) : text;
}

std::string describe(const JobReport& report) {
  std::string text = fmt::format("verdict {}, {} errors found, {} corrected, {} files lost",
                                 static_cast<int>(report.verdict), report.errors_found,
                                 report.errors_corrected, report.lost_files.size());
  for (std::size_t i = 0; i < std::min<std::size_t>(report.problems.size(), 5); ++i) {
    text += "\n    " + report.problems[i];
  }
  return text;
}

}  // namespace ldpcfs::sim
