// The codes that a pool has used, and the one that it uses for new data.
#pragma once

#include <atomic>
#include <cstdint>
#include <map>
#include <vector>

#include "fs/base/bytes.h"
#include "fs/segments/stripe_format.h"
#include "fs/space/ledger.h"

namespace ldpcfs {

// What the owner asked for. Segments of another width get the nearest code that there is.
struct Policy {
  codec::CodePtr code;
  unsigned parity = 0;
};

// Thread-safe.
class CodeBook : public Geometry {
 public:
  explicit CodeBook(std::uint64_t zone_bytes);

  // Throws if no pool with these zones could store stripes of `code`.
  static void check_usable(const codec::CodePtr& code, std::uint64_t zone_bytes);

  Policy policy() const;
  unsigned parity() const override;
  std::uint64_t version() const override;
  void set_policy(const Policy& policy);

  // For a segment that has `members` members to choose from. It may be narrower.
  FormatPtr format_for(unsigned members);
  Shape shape_for(unsigned members) override;
  // The same under another policy, with no effect on the book.
  FormatPtr preview(const Policy& policy, unsigned members) const;

  // Adds a code that is stored in the pool.
  void restore(CodeId id, ByteView graph);
  // Throws EBADMSG for an unknown id.
  FormatPtr find(CodeId id) const;

 private:
  const std::uint64_t zone_bytes_;
  std::atomic<std::uint64_t> version_{0};
  mutable Mutex mutex_;
  Policy policy_ GUARDED_BY(mutex_);
  std::map<CodeId, FormatPtr> formats_ GUARDED_BY(mutex_);
  std::map<unsigned, FormatPtr> by_members_ GUARDED_BY(mutex_);
};

}  // namespace ldpcfs
