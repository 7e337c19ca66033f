// `ldpcfs code mttdl`: the mean time to data loss of a code in Park, Lee and Moon's cluster.
#include <fmt/core.h>

#include "codec/analysis/code_costs.h"
#include "codec/analysis/reliability.h"
#include "tools/code/commands.h"
#include "tools/code/options.h"
#include "tools/code/report.h"

namespace ldpcfs::tools {
namespace {

struct MttdlFigures {
  codec::CodePtr code;
  double repair_reads = 0;
  codec::FailureProcess process;
  codec::FatalShares fatal;
  codec::Estimate days;
};

void print_mttdl(const MttdlFigures& figures) {
  const codec::Estimate& days = figures.days;
  Table table({});
  table.add_row({"code", figures.code->spec()});
  table.add_row({"tolerance", fmt::format("any {} of {} disks", figures.code->tolerance(),
                                          figures.code->columns())});
  table.add_row({"a disk fails", fmt::format("every {:.4g} days", figures.process.mttf_days)});
  table.add_row(
      {"a repair takes", fmt::format("{:.4g} hours, reading {:.2f} blocks for each",
                                     24 * figures.process.repair_days, figures.repair_reads)});
  table.add_row({"stripes", fmt::format("{:.4g}", figures.process.stripes)});
  table.add_row({"MTTDL", fmt::format("{}{:.4g} days ({:.3g} years)",
                                      days.value >= codec::kLongestMttdlDays ? "at least " : "",
                                      days.value, days.value / codec::kDaysPerYear)});
  if (days.trials > 0) {
    table.add_row({"95% interval", fmt::format("{:.3g} to {:.3g} days", days.low, days.high)});
  }
  table.print();
  fmt::print("\n");
  survival_table(figures.fatal, figures.code->tolerance()).print();
}

Json mttdl_json(const MttdlFigures& figures) {
  return Json::object()
      .set("code", figures.code->spec())
      .set("disks", figures.code->columns())
      .set("tolerance", figures.code->tolerance())
      .set("mttdl_days", figures.days.value)
      .set("mttdl_days_low", figures.days.low)
      .set("mttdl_days_high", figures.days.high)
      .set("exact", figures.days.trials == 0)
      .set("mttf_days", figures.process.mttf_days)
      .set("repair_reads", figures.repair_reads)
      .set("repair_hours", 24 * figures.process.repair_days)
      .set("stripes", figures.process.stripes)
      .set("survival", survival_json(figures.fatal, figures.code->tolerance()));
}

class MttdlCommand {
 public:
  explicit MttdlCommand(Command command)
      : command_(command), options_(command), sampling_(command, codec::SurvivalEffort{}.trials) {
    add_spec_argument(command, spec_);
    command.option("--total-size", total_size_, "All stored bytes (default: 40e15 bytes)");
    command.option("--block-size", block_size_, "A stripe's bytes on one disk (default: 256e6)");
    command.option("--disk-size", disk_size_, "The size of a disk (default: 20e12 bytes)");
    for (const char* name : {"--total-size", "--block-size", "--disk-size"}) {
      command.value_name(name, "SIZE");
    }
    command.option("--nodes", cluster_.nodes, "Disks in the cluster (default: 2000)");
    command.option("--bandwidth-gbps", gigabits_, "Each node's network, in Gbit/s (default: 1)");
    command.option("--mttf-days", cluster_.mttf_days, "A disk's mean life (default: 365)");
    command.option("--trigger-minutes", minutes_, "From a failure to its repair (default: 15)");
    command.option("--repair-reads", repair_reads_,
                   "Blocks read for each one rebuilt (default: the code's own)");
    command.notes(
        "The defaults are the cluster of Park, Lee and Moon's Table II. For one pool of your own\n"
        "disks, use 'code compare'.");
  }

  int run() const {
    codec::Cluster cluster = cluster_;
    override_size(command_, "--total-size", total_size_, cluster.total_bytes);
    override_size(command_, "--block-size", block_size_, cluster.block_bytes);
    override_size(command_, "--disk-size", disk_size_, cluster.disk_bytes);
    cluster.node_bits_per_second = 1e9 * gigabits_;
    cluster.trigger_seconds = 60 * minutes_;
    const codec::SurvivalEffort effort{sampling_.trials(), sampling_.seed(),
                                       sampling_.budget(codec::SurvivalEffort{}.budget)};

    MttdlFigures figures;
    figures.code = options_.code(spec_);
    // A code that can rebuild nothing never repairs, so any figure will do for it.
    figures.repair_reads = command_.given("--repair-reads")
                               ? repair_reads_
                               : codec::repair_reads(codec::Coder(figures.code)).value_or(1);
    figures.process =
        codec::cluster_process(cluster, figures.code->columns(), figures.repair_reads);
    figures.fatal = codec::fatal_shares(*figures.code, effort);
    figures.days = codec::mttdl_days(figures.process, figures.fatal);
    if (options_.json()) {
      mttdl_json(figures).print();
    } else {
      print_mttdl(figures);
    }
    return 0;
  }

 private:
  Command command_;
  CodeOptions options_;
  SamplingOptions sampling_;
  std::string spec_;
  codec::Cluster cluster_;
  std::string total_size_;
  std::string block_size_;
  std::string disk_size_;
  double gigabits_ = cluster_.node_bits_per_second / 1e9;
  double minutes_ = cluster_.trigger_seconds / 60;
  double repair_reads_ = 0;
};

}  // namespace

void add_code_mttdl_command(Command code) {
  add_action<MttdlCommand>(code.subcommand("mttdl", "Compute the mean time to data loss",
                                           "ldpcfs code mttdl rs --disks 15 --parity 5"));
}

}  // namespace ldpcfs::tools
