// ldpcfs list
#include <fmt/core.h>
#include <sys/stat.h>

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <future>

#include "fs/base/log.h"
#include "fs/base/text.h"
#include "tools/daemon/background.h"
#include "tools/daemon/locator.h"
#include "tools/output/json.h"
#include "tools/output/table.h"
#include "tools/pool/arguments.h"
#include "tools/pool/commands.h"
#include "tools/pool/mounted_pools.h"
#include "tools/pool/pool_handle.h"
#include "tools/report/words.h"

namespace ldpcfs::tools {
namespace {

constexpr const char* kListNotes =
    R"(With no PATH it shows the mounted pools, and looks at the block devices and at the places
that /etc/fstab names. A PATH is a member, a mount point, or a directory that holds member
directories, device nodes or links to them. Nothing is written.)";

struct ListArguments {
  std::vector<std::string> paths;
  std::string timeout;
  bool json = false;
};

struct ListedMember {
  std::string id;
  std::string path;
  std::string state;
};

struct ListedPool {
  std::string id;
  std::string label;
  std::string state;
  std::string summary;
  std::string mount_point;
  std::vector<ListedMember> members;
  // Disks that bear the pool's id, but are no members.
  std::vector<ListedMember> others;
};

ListedPool list_status(const PoolStatus& status, const std::string& mount_point) {
  ListedPool pool = {status.id, status.label, state_name(status.state), describe_health(status),
                     mount_point};
  for (const MemberStatus& member : status.members) {
    pool.members.push_back({member.id, member.path, state_name(member.state)});
  }
  return pool;
}

// The superblocks alone do not tell whether the data is whole.
ListedPool list_superblocks(const SeenPool& seen, const std::string& obstacle) {
  ListedPool pool = {seen.id(), seen.state.label, "unknown", "unknown: " + obstacle};
  for (const MemberRecord& record : seen.records()) {
    const Disk* disk = seen.member(record.id);
    pool.members.push_back({to_string(record.id), disk != nullptr ? disk->path() : record.path,
                            disk != nullptr ? "found" : "missing"});
  }
  return pool;
}

ListedPool open_and_list(const SystemHostOptions& host, const SeenPool& seen) {
  if (!seen.too_new.empty()) {
    return list_superblocks(seen, seen.too_new);
  }
  if (seen.copies || seen.members.empty()) {
    return list_superblocks(seen, seen.copies ? seen.describe_copies() : "no member was found");
  }
  OpenOptions options = options_for_reading();
  options.disks = seen.paths();
  try {
    TimedCalls calls(host.timeout, std::make_shared<HungPaths>());
    return calls.call("the pool", [host, options] {
      const FoundPool found = find_pool(host, options);
      return found.local
                 ? list_status(found.local->status(), "")
                 : list_status(found.remote->status(), found.remote->greeting().mount_point);
    });
  } catch (const Error& error) {
    return list_superblocks(
        seen, error.code() == ETIMEDOUT ? "it did not answer within --timeout" : error.what());
  }
}

void list_other_disks(ListedPool& pool, const SeenPool& seen) {
  const auto add = [&](const std::vector<Disk>& disks, const char* state) {
    for (const Disk& disk : disks) {
      if (std::ranges::count(pool.members, disk.path(), &ListedMember::path) == 0) {
        pool.others.push_back({to_string(disk.superblock.self), disk.path(), state});
      }
    }
  };
  add(seen.spares, "spare");
  add(seen.attendants, "retired");
  add(seen.stale, "copy");
  add(seen.former, "former");
}

// Whether the disks that were seen are this mounted pool's, and not those of a copy.
bool shares_a_member(const ListedPool& pool, const SeenPool& seen) {
  return pool.id == seen.id() && std::ranges::any_of(pool.members, [&](const ListedMember& member) {
           return member.state != "missing" &&
                  std::ranges::count(seen.members, member.path, &Disk::path) > 0;
         });
}

void expect_places(const SystemHostOptions& host, const std::vector<std::string>& paths) {
  TimedCalls calls(host.timeout, host.hung_paths);
  all_at_once(paths, [&](const std::string& path) {
    try {
      calls.call(path, [path] {
        struct stat status {};
        if (::stat(path.c_str(), &status) != 0) {
          throw_errno("cannot look at " + shell_word(path));
        }
        if (!S_ISDIR(status.st_mode) && !S_ISBLK(status.st_mode)) {
          throw Error(ENOTBLK, shell_word(path) + " is neither a directory nor a block device");
        }
      });
    } catch (const Error& error) {
      // The search reports a disk that hangs or has failed, and goes on.
      if (error.code() != ETIMEDOUT && error.code() != EIO && error.code() != ENOTCONN) {
        throw;
      }
    }
    return true;
  });
}

std::vector<SeenPool> see_pools(const SystemHostOptions& host,
                                const std::vector<std::string>& paths) {
  expect_places(host, paths);
  DiskSearch search(host);
  Sightings sightings = search.search(places_to_search(paths));
  std::vector<SeenPool> pools;
  for (auto& [pool, problems] :
       all_at_once(sort_into_pools(sightings.disks), [&](const SeenPool& seen) {
         std::pair<SeenPool, std::vector<SearchProblem>> followed = {{}, sightings.problems};
         followed.first = follow_records(search, seen, followed.second);
         return followed;
       })) {
    pools.push_back(std::move(pool));
    sightings.add({.problems = problems});
  }
  for (const std::string& text : describe_problems(sightings.problems)) {
    log(Severity::kWarning, text);
  }
  return pools;
}

std::vector<ListedPool> list_pools(const SystemHostOptions& host,
                                   const std::vector<std::string>& paths) {
  std::vector<ListedPool> pools;
  // Given paths, a pool that is mounted is found through its members.
  const auto is_wanted = [&](const Mount& mount) {
    return paths.empty() || std::ranges::count(paths, mount.point) > 0;
  };
  auto mounted = std::async(std::launch::async | std::launch::deferred,
                            [&] { return ask_mounted_pools(host.timeout, is_wanted); });
  const std::vector<SeenPool> seen_pools = see_pools(host, paths);
  for (const MountedStatus& pool : mounted.get()) {
    if (pool.status) {
      pools.push_back(list_status(*pool.status, pool.mount.point));
    } else {
      log(Severity::kWarning, pool.failure);
    }
  }
  std::vector<SeenPool> rest;
  for (const SeenPool& seen : seen_pools) {
    const auto known = std::ranges::find_if(
        pools, [&](const ListedPool& pool) { return shares_a_member(pool, seen); });
    if (known == pools.end()) {
      rest.push_back(seen);
    } else {
      list_other_disks(*known, seen);
    }
  }
  for (ListedPool& pool : all_at_once(rest, [&](const SeenPool& seen) {
         ListedPool listed = open_and_list(host, seen);
         list_other_disks(listed, seen);
         return listed;
       })) {
    pools.push_back(std::move(pool));
  }
  std::ranges::stable_sort(pools, {}, &ListedPool::label);
  return pools;
}

Json listed_disks_json(const std::vector<ListedMember>& disks) {
  Json list = Json::array();
  for (const ListedMember& disk : disks) {
    list.push(Json::object().set("path", disk.path).set("state", disk.state).set("id", disk.id));
  }
  return list;
}

void print_list_json(const std::vector<ListedPool>& pools) {
  Json list = Json::array();
  for (const ListedPool& pool : pools) {
    list.push(Json::object()
                  .set("id", pool.id)
                  .set("label", pool.label)
                  .set("state", pool.state)
                  .set("summary", pool.summary)
                  .set("mount_point", pool.mount_point.empty() ? Json() : Json(pool.mount_point))
                  .set("members", listed_disks_json(pool.members))
                  .set("other_disks", listed_disks_json(pool.others)));
  }
  Json::object().set("pools", list).print();
}

void print_list_text(const std::vector<ListedPool>& pools) {
  for (const ListedPool& pool : pools) {
    Table head({});
    if (!pool.label.empty()) {
      head.add_row({"label", pool.label});
    }
    head.add_row({"id", pool.id});
    head.add_row({"state", pool.summary});
    head.add_row({"mounted", pool.mount_point.empty() ? "no" : pool.mount_point});
    Table disks({});
    for (const std::vector<ListedMember>* some : {&pool.members, &pool.others}) {
      for (const ListedMember& disk : *some) {
        disks.add_row({disk.state, disk.path.empty() ? disk.id : disk.path});
      }
    }
    fmt::print("{}{}{}", &pool == pools.data() ? "" : "\n", head.render(), disks.render("  "));
  }
}

void print_list(const SystemHostOptions& host, const std::vector<std::string>& paths, bool json) {
  const std::vector<ListedPool> pools = list_pools(host, paths);
  if (json) {
    print_list_json(pools);
  } else if (pools.empty()) {
    fmt::print("No pool was found.{}\n",
               paths.empty() ? " For members that are directories: ldpcfs list DIR" : "");
  } else {
    print_list_text(pools);
  }
  if (std::fflush(stdout) != 0 && errno != EPIPE) {
    throw_errno("cannot write the list");
  }
}

int run_list(const ListArguments& arguments, bool timed) {
  SystemHostOptions host;
  if (timed) {
    host.timeout = parse_timeout("--timeout", arguments.timeout);
  }
  const std::vector<std::string> paths = absolute_paths(arguments.paths);
  // A process that has read from a hung disk may be unable to end, so a child does the reading.
  return run_in_background([&](const std::function<void()>& done) {
    std::signal(SIGPIPE, SIG_IGN);
    print_list(host, paths, arguments.json);
    done();
  });
}

}  // namespace

void add_list_command(Command program) {
  Command command =
      program.subcommand("list", "Find this machine's pools, mounted or not", "ldpcfs list /srv");
  const auto arguments = std::make_shared<ListArguments>();
  command.positional("PATH", arguments->paths, "Look only here");
  command.option("--timeout", arguments->timeout,
                 "Pass over a disk that does not answer for this long (default: 30)");
  command.value_name("--timeout", "SECONDS");
  command.flag("--json", arguments->json, "Print JSON");
  command.notes(kListNotes);
  command.action([arguments, command] { return run_list(*arguments, command.given("--timeout")); });
}

}  // namespace ldpcfs::tools
