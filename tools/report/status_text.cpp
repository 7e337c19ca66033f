#include <fmt/core.h>

#include <array>
#include <sstream>
#include <utility>

#include "fs/base/bytes.h"
#include "fs/base/text.h"
#include "tools/output/phrases.h"
#include "tools/output/table.h"
#include "tools/output/time_text.h"
#include "tools/output/wrap.h"
#include "tools/report/advice.h"
#include "tools/report/status_report.h"
#include "tools/report/warnings.h"
#include "tools/report/words.h"

namespace ldpcfs::tools {
namespace {

// By PoolStatus::State and by MemberStatus::State.
constexpr std::array kPoolColours = {Colour::kGreen, Colour::kYellow, Colour::kRed};
constexpr std::array kMemberColours = {Colour::kGreen, Colour::kRed, Colour::kYellow,
                                       Colour::kYellow, Colour::kRed};

std::string describe_scrub(const std::optional<ScrubRecord>& scrub) {
  if (!scrub) {
    return "never";
  }
  const std::string when = format_time(scrub->finished);
  if (scrub->errors_found == 0) {
    return when + ", no errors";
  }
  return fmt::format("{}, {} found, {} corrected", when, counted(scrub->errors_found, "error"),
                     scrub->errors_corrected);
}

std::string describe_spare(const SpareStatus& spare) {
  const std::string text = fmt::format("{} is {}", shell_word(spare.path), state_name(spare.state));
  if (spare.state == SpareStatus::State::kInUse) {
    return text + " for " + shell_word(spare.replaces);
  }
  return spare.size == 0 ? text : text + ", " + format_size(spare.size);
}

// As "WDC WD80EFAX, serial number VGH1234, SMART: passed"; empty if nothing is known.
std::string describe_disk(const MemberStatus& member) {
  std::vector<std::string> facts = {member.model,
                                    member.serial.empty() ? "" : "serial number " + member.serial,
                                    member.smart.empty() ? "" : "SMART: " + member.smart};
  std::erase(facts, "");
  return join(facts, ", ");
}

// An upgrade cannot be undone and mends nothing, so it is not among the next commands.
std::string describe_features(const PoolStatus& status) {
  std::string text = status.features.empty() ? "none" : join(status.features, ", ");
  if (!status.missing_features.empty()) {
    text += "; `ldpcfs upgrade` adds " + join(status.missing_features, ", ");
  }
  return text;
}

std::string summary_table(const PoolStatus& status, const std::string& mount_point) {
  constexpr std::size_t kValueColumns = kTerminalColumns - std::string_view("features:  ").size();
  Table table({}, "rl");
  const auto add = [&](std::string name, const std::string& value, Colour colour = Colour::kNone) {
    for (const std::string& line : wrap_text(value, kValueColumns)) {
      table.add_row({std::exchange(name, ""), line});
      table.colour(1, colour);
    }
  };
  add("pool:", status.label.empty() ? status.id : status.label + " (" + status.id + ")");
  add("state:", describe_health(status), kPoolColours.at(static_cast<std::size_t>(status.state)));
  if (!status.failure.empty()) {
    add("failure:", status.failure);
  }
  if (status.needs_repair) {
    add("metadata:", status.lost_metadata_pages == 0
                         ? "part of it is lost"
                         : counted(status.lost_metadata_pages, "page") +
                               " bad on every member, so files cannot change");
  }
  add("mounted:",
      mount_point.empty() ? "no" : mount_point + (status.read_only ? " (read-only)" : ""));
  add("space:", fmt::format("{} used and {} free of {}, {}",
                            format_size(minus(status.capacity, status.available)),
                            format_size(status.available), format_size(status.capacity),
                            counted(status.files, "file")));
  add("code:", fmt::format("{}, parity {} ({} kernel, {})", status.code, status.parity,
                           status.kernel, status.io));
  add("features:", describe_features(status));
  add("scrub:", describe_scrub(status.last_scrub));
  for (const JobStatus& job : status.jobs) {
    add("job:", describe_job(job));
  }
  return table.render();
}

// Columns `first` to before `last` of the table of members.
Table member_columns(const PoolStatus& status, std::size_t first, std::size_t last) {
  constexpr std::size_t kStateColumn = 1;
  const auto part = [&](const std::vector<std::string>& row) {
    return std::vector<std::string>(row.begin() + first, row.begin() + last);
  };
  Table table(part({"MEMBER", "STATE", "USED", "SIZE", "READ", "WRITE", "CKSUM", "HEALED"}),
              std::string("llrrrrrr").substr(first));
  for (const MemberStatus& member : status.members) {
    const bool only_slow = member.slow && member.state == MemberStatus::State::kOnline;
    table.add_row(
        part({member_name(member), only_slow ? "slow" : state_name(member),
              format_size(member.used), format_size(member.size),
              std::to_string(minus(member.read_errors, member.cleared_read_errors)),
              std::to_string(minus(member.write_errors, member.cleared_write_errors)),
              std::to_string(minus(member.checksum_errors, member.cleared_checksum_errors)),
              std::to_string(minus(member.healed_blocks, member.cleared_healed_blocks))}));
    if (first <= kStateColumn && kStateColumn < last) {
      const Colour colour = kMemberColours.at(static_cast<std::size_t>(member.state));
      table.colour(kStateColumn - first, only_slow ? Colour::kYellow : colour);
    }
  }
  return table;
}

// Names are never cut, since they are copied into commands. Long ones take two lines a member.
std::string member_table(const PoolStatus& status) {
  constexpr std::size_t kColumns = 8;
  const std::string indent = "  ";
  const auto fits = [&](std::size_t columns) {
    return indent.size() + member_columns(status, 0, columns).width() <= kTerminalColumns;
  };
  if (fits(kColumns)) {
    return member_columns(status, 0, kColumns).render(indent);
  }
  const std::size_t split = fits(2) ? 2 : 1;
  std::istringstream upper(member_columns(status, 0, split).render(indent));
  std::istringstream lower(member_columns(status, split, kColumns).render(indent + "    "));
  std::string text;
  for (std::string name, rest; std::getline(upper, name) && std::getline(lower, rest);) {
    text += fmt::format("{}\n{}\n", name, rest);
  }
  return text;
}

// Outside the summary, whose indent leaves too little room for a disk's name.
std::string paragraph(const std::string& text) {
  const std::string indent = "    ";
  return join(wrap_text(text, kTerminalColumns - indent.size()), "\n" + indent) + "\n";
}

std::string member_notes(const PoolStatus& status) {
  std::string text;
  for (const MemberStatus& member : status.members) {
    for (const std::string& reason :
         {describe_disk(member), member.reason, describe_latency(member)}) {
      if (!reason.empty()) {
        text += paragraph(member_name(member) + ": " + reason);
      }
    }
  }
  for (const SpareStatus& spare : status.spares) {
    text += paragraph("spare: " + describe_spare(spare));
  }
  return text;
}

std::string next_steps(const PoolStatus& status, const std::string& mount_point) {
  std::vector<Advice> steps = advise(status, mount_point);
  for (Advice& step : steps) {
    // A colon follows.
    step.purpose = join(wrap_text(step.purpose, kTerminalColumns - 1), "\n");
  }
  return advice_text(steps);
}

}  // namespace

std::string warnings_text(const PoolStatus& status) {
  std::string text;
  for (const Warning& warning : warnings_of(status)) {
    text += paragraph("warning: " + warning.text);
  }
  return text;
}

std::string status_text(const PoolStatus& status, const std::string& mount_point) {
  std::vector<std::string> parts = {summary_table(status, mount_point), member_table(status),
                                    member_notes(status), warnings_text(status),
                                    next_steps(status, mount_point)};
  std::erase(parts, "");
  return join(parts, "\n");
}

}  // namespace ldpcfs::tools
