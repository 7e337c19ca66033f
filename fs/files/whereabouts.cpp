#include "fs/files/whereabouts.h"

#include <algorithm>
#include <set>

#include "fs/files/tables.h"

namespace ldpcfs {
namespace {

constexpr std::size_t kExtentsLocatedPerLock = 1024;

void add_holders(const Layout& layout, const Extent& extent, std::set<MemberPtr>& holders) {
  const StripeFormat& format = *layout.format;
  // Each further stripe has the same columns.
  const std::uint64_t end = extent.offset + std::min(extent.length, format.stripe_bytes());
  for (std::uint64_t at = extent.offset; at < end;) {
    const StripeFormat::DataRun run = format.locate(at % format.stripe_bytes(), end - at);
    holders.insert(layout.columns[run.symbol / format.rows()].place.member);
    at += run.length;
  }
}

}  // namespace

Whereabouts find_whereabouts(Tables& tables, InodeId inode) {
  Whereabouts found;
  std::set<MemberPtr> holders;
  Extent last;
  for (bool more = true; more;) {
    const auto lock = tables.view();
    const std::vector<Extent> extents =
        tables.extents.overlapping(inode, last.stop(), kMaxFileBytes, kExtentsLocatedPerLock);
    for (const Extent& extent : extents) {
      found.extents += extent.continues(last) ? 0 : 1;
      if (const SegmentRef segment = tables.store.segments.find(extent.segment)) {
        add_holders(*segment->layout(), extent, holders);
      }
      last = extent;
    }
    more = extents.size() == kExtentsLocatedPerLock;
  }
  for (const MemberPtr& member : holders) {
    found.members.push_back(member->path());
  }
  std::ranges::sort(found.members);
  return found;
}

}  // namespace ldpcfs
