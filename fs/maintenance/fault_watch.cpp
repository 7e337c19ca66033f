#include "fs/maintenance/fault_watch.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <utility>

#include "fs/base/text.h"
#include "fs/maintenance/job_settings.h"
#include "fs/maintenance/offline.h"

namespace ldpcfs {
namespace {

constexpr std::array<std::pair<const char*, std::uint64_t ErrorCounts::*>, 4> kClearedSettings = {{
    {"cleared_read", &ErrorCounts::read},
    {"cleared_write", &ErrorCounts::write},
    {"cleared_checksum", &ErrorCounts::checksum},
    {"cleared_healed", &ErrorCounts::healed},
}};

}  // namespace

ErrorCounts cleared_errors(Volume& volume, const Member& member) {
  const ErrorCounts now = member.counters.errors();
  ErrorCounts cleared;
  for (const auto& [name, count] : kClearedSettings) {
    cleared.*count = std::min(now.*count, get_setting(volume, member_setting(member.id(), name)));
  }
  return cleared;
}

void clear_errors(Volume& volume, const Member& member) {
  const ErrorCounts now = member.counters.errors();
  for (const auto& [name, count] : kClearedSettings) {
    put_setting(volume, member_setting(member.id(), name), now.*count);
  }
}

FaultWatch::FaultWatch(Volume& volume, History& history) : volume_(volume), history_(history) {
  for (const MemberPtr& member : volume.store().roster.listed()) {
    seen_[member->id()] = see(*member);
  }
}

FaultWatch::Seen FaultWatch::see(const Member& member) const {
  const ErrorCounts all = member.counters.errors();
  const ErrorCounts cleared = cleared_errors(volume_, member);
  return {
      member.counts(), member.failing(),
      minus(all.read + all.write + all.checksum, cleared.read + cleared.write + cleared.checksum)};
}

void FaultWatch::look() {
  const MutexLock lock(mutex_);
  std::map<MemberId, Seen> seen;
  for (const MemberPtr& member : volume_.store().roster.listed()) {
    const Seen before = seen_[member->id()];
    Seen now = see(*member);
    if (now.errors > before.errors && now.errors < 2 * before.errors) {
      now.errors = before.errors;
    }
    tell(*member, before, now);
    seen[member->id()] = now;
  }
  seen_ = std::move(seen);
}

void FaultWatch::tell(const Member& member, const Seen& before, const Seen& now) {
  const auto record = [&](const std::string& text) {
    history_.record(Event::Kind::kFault, fmt::format("{}: {}", shell_word(member.path()), text));
  };
  if (now.errors > before.errors) {
    record(fmt::format("errors since the last clear: {}", now.errors));
  }
  if (now.failing != before.failing) {
    record(now.failing ? std::string(describe(member.ailment())) : "is no longer failing");
  }
  if (now.present && !before.present) {
    record("is back in the pool");
  } else if (!now.present && before.present && !is_offline(volume_, member)) {
    record("is missing: " + member.reason());
  }
}

}  // namespace ldpcfs
