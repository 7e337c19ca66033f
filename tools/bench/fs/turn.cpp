// One contender's turn in `bench fs`: the order of the loads, and what keeps each of them honest.
#include <fmt/core.h>

#include "fs/base/bytes.h"
#include "fs/base/error.h"
#include "tools/bench/files.h"
#include "tools/bench/fs/fio.h"
#include "tools/bench/fs/run.h"

namespace ldpcfs::tools {
namespace {

constexpr double kSmallRequestBytes = 4096;

std::unique_ptr<FsContender> set_up_contender(const FsEntrant& entrant, const Site& site) {
  try {
    return entrant.make(site);
  } catch (const std::exception& error) {
    if (entrant.is_peer) {
      throw Unavailable{error.what()};
    }
    throw;
  }
}

class FsTurn {
 public:
  FsTurn(const FsPlan& plan, const FsEntrant& entrant, const Site& site, const SourceTree& tree,
         Results& results)
      : plan_(plan),
        entrant_(entrant),
        site_(site),
        tree_(tree),
        results_(results),
        contender_(set_up_contender(entrant, site)) {}

  void run() {
    try {
      contender_->mount();
      if (plan_.healthy) {
        run_healthy();
      }
      if (plan_.degraded && entrant_.losses > 0) {
        run_degraded();
      }
      contender_->unmount();
    } catch (const std::exception& error) {
      throw Error(EIO, fmt::format("{}{}: {}", degraded_ ? "degraded " : "", step_, error.what()));
    }
  }

 private:
  FioFiles data_files(unsigned jobs) const {
    return {site_.mount_point, "data", jobs, plan_.bytes};
  }

  bool uses_files() const {
    return plan_.wants_any({"read", "randread", "randwrite"});
  }

  void run_healthy() {
    for (const unsigned jobs : plan_.jobs) {
      const FioFiles files = data_files(jobs);
      const bool first = jobs == plan_.jobs.front();
      const bool scrubs = first && entrant_.losses > 0 && plan_.wants("scrub");
      const bool fixes = first && !entrant_.is_peer && plan_.wants("fix");
      if (plan_.wants("write") || uses_files() || scrubs || fixes) {
        write_files("write", files, plan_.wants("write"));
        if (scrubs) {
          scrub(files);
        }
        use_files(files);
        if (fixes) {
          fix(files);
        }
        retire(files);
      }
      append_with_fsync(jobs);
    }
    run_tree_loads();
    if (plan_.large_bytes > 0 && entrant_.name == "ldpc") {
      move_one_file("tenth", plan_.large_bytes / 10);
      move_one_file("large", plan_.large_bytes);
    }
  }

  // The files are written first, so that reading them has to decode.
  void run_degraded() {
    const FioFiles files = data_files(plan_.jobs.front());
    if (uses_files()) {
      write_files("write", files, false);
    }
    degraded_ = true;
    remount(entrant_.losses);
    if (uses_files()) {
      use_files(files);
      retire(files);
    }
    if (plan_.wants("write")) {
      write_files("write", files, true);
      retire(files);
    }
    append_with_fsync(files.jobs);
    run_tree_loads();
  }

  // Leaves nothing in the contender's caches, or in the page cache of its members.
  void remount(unsigned losses = 0) {
    step_ = "remount after " + step_;
    if (!entrant_.keeps_data) {
      evict_files(site_.mount_point);
      return;
    }
    contender_->unmount();
    if (losses > 0) {
      contender_->lose_members(losses);
    }
    for (const std::string& member : site_.scratch.members(kBenchMembers)) {
      evict_files(member);
    }
    contender_->mount();
  }

  void time_fio(const std::string& name, const FioFiles& files, FioLoad load) {
    step_ = name;
    FioResult result;
    Cost cost =
        measure_cost(contender_->daemon(), [&] { result = run_fio(files, load, plan_.seconds); });
    cost.seconds = result.seconds;
    const double rate = static_cast<double>(result.bytes) / result.seconds;
    const SeriesKey key{entrant_.name, name, degraded_, files.jobs};
    if (load == FioLoad::kWrite || load == FioLoad::kRead) {
      results_.record(key, "MiB/s", rate / kMiB, cost);
    } else {
      results_.record(key, "IOPS", rate / kSmallRequestBytes, cost);
    }
  }

  // Runs `work`, and records `amount` a second if the plan has the load.
  void time_work(const std::string& name, const std::string& unit, double amount,
                 const std::function<void()>& work) {
    step_ = name;
    const Cost cost = measure_cost(contender_->daemon(), work);
    if (plan_.wants(name)) {
      results_.record({entrant_.name, name, degraded_}, unit, amount / cost.seconds, cost);
    }
  }

  void write_files(const std::string& name, const FioFiles& files, bool timed) {
    if (timed) {
      time_fio(name, files, FioLoad::kWrite);
    } else {
      step_ = name;
      run_fio(files, FioLoad::kWrite, 0);
    }
    verified_ = false;
  }

  void verify(const FioFiles& files) {
    step_ = "verify after " + step_;
    if (entrant_.keeps_data) {
      run_fio(files, FioLoad::kVerify, 0);
    }
    verified_ = true;
  }

  void read_files(const std::string& name, const FioFiles& files) {
    remount();
    time_fio(name, files, FioLoad::kRead);
    verify(files);
  }

  void use_files(const FioFiles& files) {
    if (plan_.wants("read")) {
      read_files("read", files);
    }
    if (plan_.wants("randread")) {
      remount();
      time_fio("randread", files, FioLoad::kRandomRead);
    }
    if (plan_.wants("randwrite")) {
      time_fio("randwrite", files, FioLoad::kRandomWrite);
      verified_ = false;
    }
  }

  // Verifies from the members whatever has not been, and deletes the files.
  void retire(const FioFiles& files) {
    if (!verified_) {
      remount();
      verify(files);
    }
    delete_fio_files(files);
    contender_->flush();
  }

  void scrub(const FioFiles& files) {
    remount();
    time_work("scrub", "MiB/s", static_cast<double>(files.total_bytes()) / kMiB,
              [&] { contender_->scrub(); });
  }

  void fix(const FioFiles& files) {
    remount(1);
    time_work("fix", "MiB/s", static_cast<double>(files.total_bytes()) / kMiB,
              [&] { contender_->fix(); });
    verified_ = false;
  }

  void append_with_fsync(unsigned jobs) {
    if (plan_.wants("fsync")) {
      const FioFiles files{site_.mount_point, "log", jobs, plan_.bytes};
      time_fio("fsync", files, FioLoad::kFsync);
      verified_ = false;
      retire(files);
    }
  }

  void run_tree_loads() {
    if (tree_.files() == 0) {
      return;
    }
    const std::string& root = site_.mount_point;
    time_work("untar", "files/s", tree_.files(), [&] {
      tree_.extract(root);
      contender_->flush();
    });
    if (!entrant_.keeps_data) {
      return;
    }
    remount();
    time_work("stat", "files/s", tree_.files(), [&] { tree_.stat_all(root); });
    step_ = "verify after untar";
    tree_.verify(root);
    time_work("delete", "files/s", tree_.files(), [&] {
      tree_.remove(root);
      contender_->flush();
    });
  }

  void move_one_file(const std::string& name, std::uint64_t bytes) {
    const FioFiles files{site_.mount_point, name, 1, bytes};
    write_files(name + "-write", files, true);
    read_files(name + "-read", files);
    retire(files);
  }

  const FsPlan& plan_;
  const FsEntrant& entrant_;
  const Site& site_;
  const SourceTree& tree_;
  Results& results_;
  std::unique_ptr<FsContender> contender_;
  bool degraded_ = false;
  // Whether the files have been read back from the members since they last changed.
  bool verified_ = false;
  // For the message of a failure.
  std::string step_ = "mount";
};

}  // namespace

void run_fs_turn(const FsPlan& plan, const FsEntrant& entrant, const Site& site,
                 const SourceTree& tree, Results& results) {
  FsTurn(plan, entrant, site, tree, results).run();
}

}  // namespace ldpcfs::tools
