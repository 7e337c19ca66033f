#include "tools/daemon/locator.h"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <set>
#include <thread>

#include "fs/base/log.h"
#include "fs/base/text.h"
#include "fs/control/endpoint.h"
#include "fs/device/topology.h"
#include "fs/members/lineage.h"
#include "tools/command.h"
#include "tools/daemon/mount_table.h"
#include "tools/output/phrases.h"

namespace ldpcfs::tools {
namespace {

constexpr std::chrono::milliseconds kFirstSearchPause(100);
constexpr std::chrono::milliseconds kLongestSearchPause(1000);

struct FstabPool {
  std::optional<PoolName> name;
  SearchOptions search;
  std::vector<std::string> members;
};

// A line that is wrong is for its own mount to report.
std::vector<FstabPool> pools_of_fstab() {
  std::vector<FstabPool> pools;
  for (const FstabLine& line : fstab_lines()) {
    try {
      const MountOptions options =
          parse_mount_options({line.options}, false, UnknownOptions::kIgnore);
      FstabPool pool = {parse_pool_name(line.source), options.search, options.pool.disks};
      if (!pool.name && line.source.starts_with('/')) {
        pool.members.push_back(line.source);
      }
      pools.push_back(std::move(pool));
    } catch (const UsageError&) {
      continue;
    }
  }
  return pools;
}

struct Findings {
  std::optional<SeenPool> pool;
  std::vector<std::string> other_names;
  std::vector<SearchProblem> problems;
};

Findings look_for_pool(DiskSearch& search, const PoolName& name, const SearchOptions& options) {
  const Sightings sightings = search.search(places_to_search(options.places));
  Findings findings = {.problems = sightings.problems};
  std::vector<std::string> ids;
  for (SeenPool& pool : sort_into_pools(sightings.disks)) {
    if (name.matches(pool.id(), pool.state.label)) {
      pool = follow_records(search, pool, findings.problems);
    }
    // The members that the records led to may know of a new label.
    if (name.matches(pool.id(), pool.state.label)) {
      ids.push_back(pool.id());
      findings.pool = std::move(pool);
    } else {
      const std::string& label = pool.state.label;
      findings.other_names.push_back(label.empty() ? "UUID=" + pool.id()
                                                   : "LABEL=" + shell_word(label));
    }
  }
  if (ids.size() > 1) {
    throw ambiguous_name(name, ids);
  }
  if (findings.pool && findings.pool->copies) {
    throw Error(EINVAL, findings.pool->describe_copies());
  }
  if (findings.pool && !findings.pool->too_new.empty()) {
    throw Error(ENOTSUP, findings.pool->too_new);
  }
  return findings;
}

bool is_mounted_already(const SeenPool& pool) {
  return std::ranges::any_of(list_endpoints(), [&](const Endpoint& endpoint) {
    return endpoint.pool == pool.id() && endpoint.device != 0 && mount_of_device(endpoint.device);
  });
}

std::string describe_absence(const PoolName& name, const SearchOptions& options,
                             const Findings& findings) {
  std::vector<std::string> places;
  std::ranges::transform(options.places, std::back_inserter(places), shell_word);
  std::string text = fmt::format("no pool with {} was found {}", name.text(),
                                 places.empty() ? "on this machine" : "in " + join(places, ", "));
  if (!findings.other_names.empty()) {
    text += ", only " + join(findings.other_names, ", ");
  }
  return text;
}

// A pool forgets old epochs, and then a disk that left long ago also seems to have diverged.
bool has_branched_off(const PoolState& state, const Disk& disk) {
  return has_diverged(state, disk) &&
         std::ranges::any_of(disk.state().history, [&](const PastEpoch& past) {
           return std::ranges::count(state.history, past.epoch, &PastEpoch::epoch) > 0;
         });
}

std::string describe_awaited(const SeenPool& pool) {
  std::vector<std::string> names;
  for (const MemberRecord& record : pool.absent()) {
    names.push_back(record.path.empty() ? to_string(record.id) : shell_word(record.path));
  }
  return fmt::format("{} of {} members are not there yet ({})", names.size(), pool.records().size(),
                     join(names, ", "));
}

}  // namespace

SearchOptions with_fstab_defaults(const PoolName& name, SearchOptions search) {
  for (const FstabPool& pool : pools_of_fstab()) {
    if (pool.name && pool.name->source() == name.source()) {
      search.places = search.places.empty() ? pool.search.places : search.places;
      search.wait = search.wait ? search.wait : pool.search.wait;
    }
  }
  for (std::string& place : search.places) {
    place = std::filesystem::absolute(place);
  }
  return search;
}

std::vector<std::string> places_to_search(const std::vector<std::string>& given) {
  if (!given.empty()) {
    return given;
  }
  std::vector<std::string> places;
  for (const FstabPool& pool : pools_of_fstab()) {
    places.insert(places.end(), pool.members.begin(), pool.members.end());
    places.insert(places.end(), pool.search.places.begin(), pool.search.places.end());
  }
  std::ranges::copy(block_devices(), std::back_inserter(places));
  return places;
}

std::optional<SeenPool> locate_pool(const SystemHostOptions& host, const PoolName& name,
                                    const SearchOptions& search, std::string& complaint) {
  using Clock = std::chrono::steady_clock;
  const std::chrono::milliseconds wait = search.wait.value_or(std::chrono::milliseconds(0));
  const Clock::time_point deadline = Clock::now() + wait;
  DiskSearch disks(host);
  Findings findings = look_for_pool(disks, name, search);
  const auto is_waiting = [&] {
    const std::optional<SeenPool>& pool = findings.pool;
    return Clock::now() < deadline &&
           (!pool || (!pool->absent().empty() && !is_mounted_already(*pool)));
  };
  if (is_waiting()) {
    log(Severity::kWarning, fmt::format("{}; waiting up to {:g} s (-o wait=SECONDS)",
                                        findings.pool ? describe_awaited(*findings.pool)
                                                      : describe_absence(name, search, findings),
                                        std::chrono::duration<double>(wait).count()));
  }
  for (auto pause = kFirstSearchPause; is_waiting();
       pause = std::min(2 * pause, kLongestSearchPause)) {
    // No disk is kept open meanwhile, so that udev and others find it as it is.
    findings = {};
    std::this_thread::sleep_until(std::min(Clock::now() + pause, deadline));
    findings = look_for_pool(disks, name, search);
  }
  const bool complete = findings.pool && findings.pool->absent().empty();
  if (findings.pool && !findings.pool->members.empty()) {
    for (const std::string& text :
         complete ? std::vector<std::string>() : describe_problems(findings.problems)) {
      log(Severity::kWarning, text);
    }
    return findings.pool;
  }
  std::vector<std::string> parts = describe_problems(findings.problems);
  parts.insert(parts.begin(), describe_absence(name, search, findings));
  parts.emplace_back("for members that are directories, give -o search=DIR; see `ldpcfs list`");
  complaint = join(parts, "; ");
  return std::nullopt;
}

std::vector<std::string> disks_to_open(const SystemHostOptions& host, const SeenPool& pool) {
  for (const Disk& disk : pool.stale) {
    log(Severity::kWarning,
        fmt::format("{}: is an old copy of a member (left alone)", shell_word(disk.path())));
  }
  // The pool has replaced it, so opening would not mention what was written to it since.
  for (const Disk& disk : pool.former) {
    if (has_branched_off(pool.state, disk)) {
      log(Severity::kWarning,
          fmt::format("{0}: was replaced, but may have been written apart from the pool, and hold "
                      "files that it lacks (left alone); see `ldpcfs status {0}`",
                      shell_word(disk.path())));
    }
  }
  std::vector<std::string> paths = pool.paths();
  DiskSearch search(host);
  for (const MemberRecord& record : pool.absent()) {
    const Sightings there = search.search({record.path});
    if (!record.path.empty() && there.disks.empty() && there.problems.empty()) {
      paths.push_back(record.path);
    }
  }
  return paths;
}

Error ambiguous_name(const PoolName& name, const std::vector<std::string>& ids) {
  return {EINVAL, fmt::format("{} have {}; name one of them by its id: UUID={}",
                              counted(ids.size(), "pool"), name.text(), join(ids, " or UUID="))};
}

std::vector<std::string> describe_problems(const std::vector<SearchProblem>& problems) {
  std::set<std::string> seen;
  std::vector<std::string> texts;
  std::size_t forbidden = 0;
  for (const SearchProblem& problem : problems) {
    if (!seen.insert(problem.text).second) {
      continue;
    }
    if (problem.code == EACCES || problem.code == EPERM) {
      ++forbidden;
    } else {
      texts.push_back(problem.text);
    }
  }
  if (forbidden > 0) {
    texts.push_back(
        fmt::format("{} could not be read for lack of permission", counted(forbidden, "place")));
  }
  return texts;
}

}  // namespace ldpcfs::tools
