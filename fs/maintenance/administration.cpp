#include "fs/maintenance/administration.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "fs/base/error.h"
#include "fs/base/text.h"
#include "fs/maintenance/creation.h"
#include "fs/maintenance/job_control.h"
#include "fs/maintenance/job_wishes.h"
#include "fs/maintenance/offline.h"

namespace ldpcfs {
namespace {

// By AdminRequest::Kind: the command, and the option that takes its subject.
constexpr std::array<std::array<const char*, 2>, 9> kAdminCommands = {{
    {"job pause", "--name"},
    {"job resume", "--name"},
    {"job cancel", "--name"},
    {"spare add", "--disk"},
    {"spare remove", "--disk"},
    {"offline", "--disk"},
    {"online", "--disk"},
    {"clear", "--disk"},
    {"label", "--name"},
}};

class Administration {
 public:
  Administration(JobExecutor& executor, Spares& spares, OwnWork& own_work)
      : executor_(executor),
        spares_(spares),
        own_work_(own_work),
        volume_(executor.volume),
        store_(executor.tables.store) {}

  AdminReport carry_out(const AdminRequest& request) {
    using Kind = AdminRequest::Kind;
    const std::string& subject = request.subject;
    switch (request.kind) {
      case Kind::kPauseJobs:
        return pause_jobs(executor_, subject);
      case Kind::kResumeJobs:
        return resume(subject);
      case Kind::kCancelJob:
        return cancel_job(executor_, subject);
      case Kind::kAddSpare:
        return in_turn([&] { return add_spare(request); });
      case Kind::kRemoveSpare:
        return in_turn([&] { return remove_spare(subject); });
      case Kind::kOffline:
        return in_turn([&] { return offline(resolve_member(store_, subject)); });
      case Kind::kOnline:
        return in_turn([&] { return online(resolve_member(store_, subject)); });
      case Kind::kClear:
        return clear(subject.empty() ? store_.roster.listed()
                                     : Members{resolve_member(store_, subject)});
      case Kind::kLabel:
        break;
    }
    return label(subject);
  }

 private:
  AdminReport in_turn(const std::function<AdminReport()>& step) {
    volume_.check_running();
    JobQueue::Ticket ticket(executor_.queue, JobQueue::Ticket::Bearer::kCommand);
    ticket.enter();
    return step();
  }

  AdminReport resume(const std::string& name) {
    AdminReport report = resume_jobs(executor_, name);
    if (std::ranges::count(report.changed, "replace") > 0 ||
        std::ranges::count(report.changed, kRebuildJob) > 0) {
      own_work_.look_first();
    }
    return report;
  }

  AdminReport add_spare(const AdminRequest& request) {
    volume_.check_writable();
    AdminReport report{{spares_.add(request.subject, request.size, request.force)}};
    const std::uint64_t largest =
        std::ranges::max(store_.roster.listed(), {}, &Member::size)->size();
    for (const SpareStatus& spare : spares_.status()) {
      // Disks that are sold as equal differ a little.
      if (spare.path == request.subject && spare.size < largest - largest / 100) {
        report.notes.push_back(fmt::format(
            "It has {}, and the largest member {}. It stands in only for a member whose data fits.",
            format_size(spare.size), format_size(largest)));
      }
    }
    return report;
  }

  AdminReport remove_spare(const std::string& path) {
    volume_.check_writable();
    return {{spares_.remove(path)}};
  }

  AdminReport offline(const MemberPtr& member) {
    volume_.check_writable();
    take_offline(volume_, member);
    return {{member->path()}};
  }

  AdminReport online(const MemberPtr& member) {
    AdminReport report{{member->path()}};
    end_offline(volume_, *member);
    if (!member->counts() && executor_.returns.take_back(member)) {
      own_work_.members_changed();
    }
    executor_.take_back(false);
    volume_.check_writable();
    end_offline(volume_, *member);
    if (!member->counts()) {
      report.notes.push_back(fmt::format("{} is not there. It is taken back when it returns.",
                                         shell_word(member->path())));
    }
    return report;
  }

  AdminReport clear(const Members& members) {
    volume_.check_writable();
    executor_.faults.look();
    AdminReport report;
    for (const MemberPtr& member : members) {
      clear_errors(volume_, *member);
      report.changed.push_back(member->path());
      if (member->failing()) {
        report.notes.push_back(fmt::format("{} stays failing until a scrub finds it sound.",
                                           shell_word(member->path())));
      }
    }
    executor_.faults.look();
    return report;
  }

  AdminReport label(const std::string& name) {
    check_label(name);
    volume_.check_writable();
    {
      const Volume::Pause pause(volume_);
      store_.roster.set_label(name);
    }
    volume_.renew_superblocks(false);
    return {};
  }

  JobExecutor& executor_;
  Spares& spares_;
  OwnWork& own_work_;
  Volume& volume_;
  Store& store_;
};

}  // namespace

std::string command_text(const AdminRequest& request) {
  const auto& [command, option] = kAdminCommands.at(static_cast<std::size_t>(request.kind));
  const bool has_subject = !request.subject.empty() || request.kind == AdminRequest::Kind::kLabel;
  return has_subject ? fmt::format("{} {} {}", command, option, shell_word(request.subject))
                     : command;
}

AdminReport administer_pool(JobExecutor& executor, Spares& spares, OwnWork& own_work,
                            const AdminRequest& request) {
  AdminReport report = Administration(executor, spares, own_work).carry_out(request);
  own_work.look_again();
  save_wishes(executor.volume, executor.queue);
  executor.history.record(Event::Kind::kCommand, command_text(request));
  if (executor.volume.takes_changes()) {
    executor.volume.commit();
  }
  return report;
}

}  // namespace ldpcfs
