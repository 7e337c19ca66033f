#include "tools/pool/admin_command.h"

#include <fmt/core.h>

#include <algorithm>
#include <memory>

#include "fs/base/text.h"
#include "tools/output/json.h"
#include "tools/output/phrases.h"
#include "tools/pool/arguments.h"
#include "tools/pool/pool_use.h"
#include "tools/report/words.h"

namespace ldpcfs::tools {
namespace {

class AdminCommand {
 public:
  using Kind = AdminRequest::Kind;

  AdminCommand(Command command, Kind kind, std::string done)
      : command_(command), request_{kind}, done_(std::move(done)) {
    add_pool_argument(command_, pool_);
    if (controls_jobs()) {
      add_subject("--name", "JOB", "Only this job, as scrub");
    } else if (kind == Kind::kLabel) {
      add_subject("--name", "NAME", "The new label; '' for none");
    } else if (names_spare()) {
      add_subject("--disk", "DISK", "A directory or a block device");
    } else {
      add_subject("--disk", "MEMBER", "The member, by its path or id");
    }
    if (!controls_jobs() && kind != Kind::kClear) {
      command_.require(option_);
    }
    if (kind == Kind::kAddSpare) {
      command_.option("--size", size_, "Use at most this much of a directory, as 2G");
      command_.value_name("--size", "SIZE");
      command_.flag("--force", request_.force, "Take a block device even if it bears a signature");
    }
    command_.flag("--json", json_, "Print the outcome as JSON");
  }

  int run() const {
    AdminRequest request = checked_request();
    const bool names_member = option_ == "--disk" && !names_spare() && !request.subject.empty();
    PoolHandle pool(pool_, {});
    const bool is_mounted = !pool.mount_point().empty();
    AdminReport report;
    PoolStatus status;
    use_and_close(pool, [&](PoolService& service) {
      if (names_member) {
        request.subject = member_as_known(service.status(), request.subject);
      }
      report = service.administer(request);
      status = service.status();
    });
    if (request.kind == Kind::kResumeJobs && !is_mounted && !status.busy) {
      report.notes.emplace_back("The pool is not mounted, so that happens at the next mount.");
    }
    print(std::move(report), status);
    return 0;
  }

 private:
  bool controls_jobs() const {
    return request_.kind <= Kind::kCancelJob;
  }

  bool names_spare() const {
    return request_.kind == Kind::kAddSpare || request_.kind == Kind::kRemoveSpare;
  }

  void add_subject(const std::string& option, const std::string& value, const std::string& help) {
    option_ = option;
    command_.option(option, request_.subject, help);
    command_.value_name(option, value);
  }

  AdminRequest checked_request() const {
    AdminRequest request = request_;
    if (command_.given(option_) && request.subject.empty() && request.kind != Kind::kLabel) {
      throw UsageError(option_ + " takes a name, not an empty string");
    }
    if (names_spare()) {
      request.subject = absolute_path(request.subject);
    }
    if (request.kind == Kind::kAddSpare) {
      request.size = size_if_given(command_, "--size", size_);
    }
    return request;
  }

  void print(AdminReport report, const PoolStatus& status) const {
    if (json_) {
      Json::object()
          .set("changed", report.changed)
          .set("notes", report.notes)
          .set("label", status.label)
          .set("state", state_name(status.state))
          .set("tolerance", status.tolerance)
          .print();
      return;
    }
    if (request_.kind == Kind::kLabel) {
      report.changed = {status.label};
    }
    std::ranges::transform(report.changed, report.changed.begin(), shell_word);
    fmt::print("{} {}.\n", done_, join(report.changed, ", "));
    for (const std::string& note : report.notes) {
      fmt::print("{}\n", printable(note));
    }
    if (request_.kind == Kind::kOffline || request_.kind == Kind::kOnline) {
      fmt::print("The pool is {}.\n", describe_health(status));
    }
  }

  Command command_;
  AdminRequest request_;
  const std::string done_;
  std::vector<std::string> pool_;
  std::string option_;
  std::string size_;
  bool json_ = false;
};

}  // namespace

void define_admin_command(Command command, AdminRequest::Kind kind, const std::string& done) {
  command.action(
      [admin = std::make_shared<AdminCommand>(command, kind, done)] { return admin->run(); });
}

}  // namespace ldpcfs::tools
