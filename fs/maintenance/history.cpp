#include "fs/maintenance/history.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <optional>
#include <sstream>

#include "fs/base/error.h"
#include "fs/maintenance/clock.h"
#include "fs/meta/change.h"

namespace ldpcfs {
namespace {

// The event's number follows, in 16 hex digits. Its text is "TIME KIND TEXT".
constexpr std::string_view kEventPrefix = "history/";
constexpr std::array<std::string_view, 3> kEventKindNames = {"command", "fault", "job"};
// So many are kept however full the pool is.
constexpr std::size_t kLeastEvents = 8;
// A change on a pool that has nothing to spare may touch only a few rows.
constexpr std::size_t kMostEventsDropped = 2;

std::uint64_t number_of_event(std::string_view name) {
  std::uint64_t number = 0;
  std::from_chars(name.data() + kEventPrefix.size(), name.data() + name.size(), number, 16);
  return number;
}

std::optional<Event> parse_event(const std::string& text) {
  std::istringstream words(text);
  Event event;
  std::string kind;
  words >> event.time >> kind;
  const auto* const known = std::ranges::find(kEventKindNames, kind);
  if (!words || known == kEventKindNames.end() || words.get() != ' ' || event.time < 0) {
    return std::nullopt;
  }
  event.kind = static_cast<Event::Kind>(known - kEventKindNames.begin());
  event.text = text.substr(static_cast<std::size_t>(words.tellg()));
  return event;
}

}  // namespace

std::string_view name_of(Event::Kind kind) {
  return kEventKindNames.at(static_cast<std::size_t>(kind));
}

History::History(Volume& volume) : volume_(volume) {}

void History::record(Event::Kind kind, std::string text) {
  if (!volume_.opened_writable()) {
    return;
  }
  if (text.size() > kMostTextBytes) {
    text.replace(kMostTextBytes - 3, std::string::npos, "...");
  }
  {
    const MutexLock lock(mutex_);
    unsaved_.push_back({static_cast<std::int64_t>(seconds_now(volume_)), kind, std::move(text)});
    if (unsaved_.size() > kMostEvents) {
      unsaved_.pop_front();
    }
  }
  save();
}

void History::save() {
  const MutexLock lock(mutex_);
  try {
    // A change that met a lost page would stop the pool.
    while (!unsaved_.empty() && volume_.takes_changes() && volume_.lost_pages() == 0) {
      store(unsaved_.front());
      unsaved_.pop_front();
    }
  } catch (const Error&) {
    // The pool has stopped or is suspended, and has logged that.
  }
}

void History::store(const Event& event) {
  const bool may_grow = volume_.has_room_at_hand(Purpose::kNewFiles);
  const Change change(volume_, Purpose::kDeletion);
  Settings& settings = volume_.settings();
  const std::vector<std::string> names = settings.names(kEventPrefix);
  std::size_t dropped = names.size() >= kMostEvents ? 1 : 0;
  if (!may_grow) {
    dropped = minus(names.size() + 1, kLeastEvents);
  }
  for (std::size_t i = 0; i < std::min(dropped, kMostEventsDropped); ++i) {
    settings.erase(names[i]);
  }
  const std::uint64_t number = names.empty() ? 0 : number_of_event(names.back()) + 1;
  settings.set_text(fmt::format("{}{:016x}", kEventPrefix, number),
                    fmt::format("{} {} {}", event.time, name_of(event.kind), event.text));
}

std::vector<Event> History::events() {
  const MutexLock lock(mutex_);
  std::vector<Event> events;
  const auto view = volume_.lock();
  for (const std::string& name : volume_.settings().names(kEventPrefix)) {
    if (std::optional<Event> event = parse_event(volume_.settings().text(name))) {
      events.push_back(std::move(*event));
    }
  }
  events.insert(events.end(), unsaved_.begin(), unsaved_.end());
  return events;
}

}  // namespace ldpcfs
