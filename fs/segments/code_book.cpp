#include "fs/segments/code_book.h"

#include <fmt/core.h>

#include <algorithm>

#include "fs/base/error.h"

namespace ldpcfs {
namespace {

// Short codes are stacked to this height, which with one trailer makes a chunk of 128 KiB.
constexpr unsigned kStackedRows = 31;

codec::CodePtr code_for_width(const Policy& policy, unsigned members) {
  const unsigned width = std::min(members, codec::kMaxColumns);
  return codec::stack_code(codec::fit_code(policy.code, width, policy.parity), kStackedRows);
}

}  // namespace

CodeBook::CodeBook(std::uint64_t zone_bytes) : zone_bytes_(zone_bytes) {}

void CodeBook::check_usable(const codec::CodePtr& code, std::uint64_t zone_bytes) {
  const StripeFormat format(CodeId{}, code, zone_bytes);
}

Policy CodeBook::policy() const {
  const MutexLock lock(mutex_);
  return policy_;
}

unsigned CodeBook::parity() const {
  const MutexLock lock(mutex_);
  return policy_.parity;
}

std::uint64_t CodeBook::version() const {
  return version_;
}

void CodeBook::set_policy(const Policy& policy) {
  const MutexLock lock(mutex_);
  policy_ = policy;
  by_members_.clear();
  ++version_;
}

FormatPtr CodeBook::format_for(unsigned members) {
  const MutexLock lock(mutex_);
  if (const auto known = by_members_.find(members); known != by_members_.end()) {
    return known->second;
  }
  const codec::CodePtr code = code_for_width(policy_, members);
  const Bytes graph = code->serialize();
  for (const auto& [id, format] : formats_) {
    if (format->columns() == code->columns() && format->code().serialize() == graph) {
      return by_members_[members] = format;
    }
  }
  const CodeId id{formats_.empty() ? 1 : raw(formats_.rbegin()->first) + 1};
  const auto format = std::make_shared<const StripeFormat>(id, code, zone_bytes_);
  formats_[id] = format;
  return by_members_[members] = format;
}

Shape CodeBook::shape_for(unsigned members) {
  // The code is read from the metadata, whose room is counted before that.
  return policy().code ? format_for(members)->shape() : Shape{members};
}

FormatPtr CodeBook::preview(const Policy& policy, unsigned members) const {
  return std::make_shared<const StripeFormat>(CodeId{}, code_for_width(policy, members),
                                              zone_bytes_);
}

void CodeBook::restore(CodeId id, ByteView graph) {
  auto format = std::make_shared<const StripeFormat>(id, codec::Code::parse(graph), zone_bytes_);
  const MutexLock lock(mutex_);
  formats_[id] = std::move(format);
}

FormatPtr CodeBook::find(CodeId id) const {
  const MutexLock lock(mutex_);
  const auto found = formats_.find(id);
  if (found == formats_.end()) {
    throw Error(EBADMSG, fmt::format("a segment names code {}, which is not stored", raw(id)));
  }
  return found->second;
}

}  // namespace ldpcfs
