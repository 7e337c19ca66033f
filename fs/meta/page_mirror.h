// The copies of metadata pages: each page lies at the same place in every member's metadata area.
#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "fs/segments/store.h"

namespace ldpcfs {

inline constexpr std::size_t kPageBytes = kBlockBytes;

// A page is bad on every member that is there. Its code is EIO.
class LostPage : public Error {
 public:
  using Error::Error;
};

// Thread-safe. The pages that a call names must not be freed while it runs.
class PageMirror {
 public:
  struct Findings {
    std::uint64_t bytes_read = 0;
    // Copies.
    std::uint64_t bad = 0;
    std::uint64_t healed = 0;
    // Pages with no good copy.
    std::uint64_t lost = 0;
  };

  // Gets a page with its index in the references that were given.
  using Taker = std::function<void(std::size_t, const std::byte*)>;

  explicit PageMirror(Store& store);

  std::uint64_t checksum_of(const std::byte* page) const;

  // The pages in order, from any copy that matches; bad copies met on the way are mended. Throws
  // LostPage if a page has none.
  Buffer read(std::span<const PageRef> refs);
  // The same in any order, for many pages that may lie anywhere. The members share the work, and
  // each reads through short gaps.
  void read_scattered(std::span<const PageRef> refs, const Taker& take);

  // The next two mend nothing and trust only checksums, so their pages may be freed meanwhile.
  // Offers those of the pages that one member has intact. Their places ascend within one step of
  // the area, and are read in one request.
  void offer_cluster(std::span<const PageRef> refs, const Taker& take);
  // From the first member that answers, however long that takes. Null if its copy is bad.
  Buffer read_first_copy(const PageRef& ref);

  // Reads every copy on every active member.
  void verify(std::span<const PageRef> refs, bool heal, Findings& findings);
  // Gives the member those of the pages that another one has, without reading its own copies.
  void overwrite(const MemberPtr& member, std::span<const PageRef> refs);
  // `pages` holds one page for each of `refs`, in order.
  void write(const Members& members, std::span<const PageRef> refs, const Buffer& pages);

 private:
  // Each run is indexes of `refs`, and is read from the member with its own index.
  void read_runs(std::span<const PageRef> refs, std::span<const std::span<const std::size_t>> runs,
                 const Members& members, const Taker& take);
  void read_chosen(std::span<const PageRef> refs, std::span<const std::size_t> chosen,
                   const Taker& take);
  // Copies a good one into `out`, if there is one.
  bool survey(const PageRef& ref, bool heal, Findings& findings, std::byte* out);

  Store& store_;
};

}  // namespace ldpcfs
