// Shares and intervals as text and as JSON.
#include "tools/code/report.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace ldpcfs::tools {

std::string format_share(double share) {
  const double margin = 100 * std::min(share, 1 - share);
  if (margin <= 0) {
    return share <= 0 ? "0%" : "100%";
  }
  const int decimals = std::clamp(static_cast<int>(std::ceil(-std::log10(margin))) + 1, 1, 12);
  return fmt::format("{:.{}f}%", 100 * share, decimals);
}

std::string format_certainty(const codec::Estimate& share) {
  if (share.trials == 0) {
    return "exact";
  }
  return fmt::format("{} to {}, from {} trials", format_share(share.low), format_share(share.high),
                     share.trials);
}

Table survival_table(const codec::FatalShares& fatal, unsigned tolerance) {
  Table table({"disks lost", "survived", "95% interval"}, "rrl");
  for (std::size_t lost = tolerance + 1; lost < fatal.size(); ++lost) {
    const codec::Estimate survived = codec::complement(fatal[lost]);
    table.add_row({std::to_string(lost), format_share(survived.value), format_certainty(survived)});
  }
  return table;
}

Json survival_json(const codec::FatalShares& fatal, unsigned tolerance) {
  Json losses = Json::array();
  for (std::size_t lost = tolerance + 1; lost < fatal.size(); ++lost) {
    const codec::Estimate survived = codec::complement(fatal[lost]);
    losses.push(Json::object()
                    .set("disks_lost", lost)
                    .set("survived", survived.value)
                    .set("low", survived.low)
                    .set("high", survived.high)
                    .set("exact", survived.trials == 0)
                    .set("trials", survived.trials));
  }
  return losses;
}

}  // namespace ldpcfs::tools
