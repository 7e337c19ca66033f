#include "fs/meta/page_mirror.h"

#include <fmt/core.h>

#include <algorithm>
#include <cstring>
#include <map>
#include <optional>
#include <set>

#include "fs/base/error.h"
#include "fs/members/batch.h"

namespace ldpcfs {
namespace {

// More than that many late members are asleep rather than slow, and there is no use in waking all.
constexpr std::size_t kMostMembersPassedOver = 2;
// What is left behind on a slow member holds up its next flush.
constexpr std::size_t kPagesPerRead = 128;

// Reads copies of pages into one buffer, all in flight together.
class CopyReads {
 public:
  struct Copy {
    MemberPtr member;
    std::uint64_t offset = 0;
    const PageRef* ref = nullptr;
  };

  CopyReads(Store& store, const Members& members, std::span<const PageRef> refs, bool twins,
            bool in_haste = false)
      : batch_(store.host) {
    // A page and its twin are read apart, so that one bad sector does not fail both.
    const bool joins = refs.size() > 1 || !twins;
    for (const MemberPtr& member : members) {
      for (const PageRef& ref : refs) {
        copies_.push_back({member, member->metadata_offset(ref.place).value_or(0), &ref});
        if (twins && ref.twin != ref.place) {
          copies_.push_back({member, member->metadata_offset(ref.twin).value_or(0), &ref});
        }
      }
    }
    buffer_ = store.buffers.take(copies_.size() * kPageBytes);
    for (std::size_t first = 0, end = 1; first < copies_.size(); first = end++) {
      while (joins && end < copies_.size() && copies_[end].member == copies_[first].member &&
             copies_[end].offset == copies_[end - 1].offset + kPageBytes) {
        ++end;
      }
      const Copy& copy = copies_[first];
      tickets_.resize(end, joins
                               ? batch_.read(copy.member, copy.offset,
                                             {page(first), (end - first) * kPageBytes}, buffer_)
                               : batch_.read_block(copy.member, copy.offset, page(first), buffer_));
    }
    batch_.spare(in_haste ? 1 : 0);
    batch_.run();
  }

  bool was_late() const {
    return std::ranges::any_of(
        tickets_, [&](Batch::Ticket ticket) { return batch_.error(ticket) == EINPROGRESS; });
  }

  const std::vector<Copy>& copies() const {
    return copies_;
  }

  std::byte* page(std::size_t copy) const {
    return buffer_.get() + copy * kPageBytes;
  }

  const Buffer& buffer() const {
    return buffer_;
  }

  bool was_read(std::size_t copy) const {
    return batch_.error(tickets_[copy]) == 0;
  }

  bool is_good(std::size_t copy, const PageMirror& mirror) const {
    return was_read(copy) && mirror.checksum_of(page(copy)) == copies_[copy].ref->checksum;
  }

 private:
  Batch batch_;
  std::vector<Copy> copies_;
  // By copy. Neighbours share a request.
  std::vector<Batch::Ticket> tickets_;
  Buffer buffer_;
};

// The pages, by their index, of which each member could not write a copy.
using Holes = std::map<const Member*, std::set<std::size_t>>;

// Of two members that lack the same page, the one with fewer holes stays: the other may be dying.
void keep_one_hole_a_page(Members members, Holes& holes, std::span<const PageRef> refs) {
  std::erase_if(members,
                [&](auto& member) { return !holes.contains(member.get()) || !member->present(); });
  std::ranges::stable_sort(members, {}, [&](auto& member) { return holes[member.get()].size(); });
  std::set<std::size_t> lacked;
  for (const MemberPtr& member : members) {
    const std::set<std::size_t>& own = holes[member.get()];
    const auto is_lacked_too = [&](std::size_t page) {
      return refs[page].twin == refs[page].place && lacked.contains(page);
    };
    if (std::ranges::any_of(own, is_lacked_too)) {
      member->take_out("a write failed: " + describe_errno(EIO));
    } else {
      lacked.insert(own.begin(), own.end());
    }
  }
}

bool has_stand_in(Store& store, const Members& sources, std::size_t index) {
  return index + 1 < sources.size() && !sources[index + 1]->is_avoided(store.host);
}

// The active members, best first.
Members sources_of_pages(Store& store) {
  Members members = store.roster.active();
  std::stable_partition(members.begin(), members.end(), std::not_fn(&Member::failing));
  std::stable_partition(members.begin(), members.end(),
                        [&](const MemberPtr& member) { return !member->is_avoided(store.host); });
  if (has_stand_in(store, members, 0) &&
      members[0]->pace().wants_comparison_with(members[1]->pace())) {
    std::swap(members[0], members[1]);
  }
  return members;
}

// `reads` stays empty if there is no member.
void read_from_one(Store& store, std::span<const PageRef> refs, std::optional<CopyReads>& reads) {
  const Members members = sources_of_pages(store);
  for (std::size_t i = 0; i < members.size() && (!reads || reads->was_late()); ++i) {
    reads.emplace(store, Members{members[i]}, refs, false,
                  i < kMostMembersPassedOver && has_stand_in(store, members, i));
  }
}

}  // namespace

PageMirror::PageMirror(Store& store) : store_(store) {}

std::uint64_t PageMirror::checksum_of(const std::byte* page) const {
  return checksum({page, kPageBytes}, store_.io.pool[0]);
}

void PageMirror::offer_cluster(std::span<const PageRef> refs, const Taker& take) {
  const Members members = sources_of_pages(store_);
  if (refs.empty() || members.empty()) {
    return;
  }
  const std::uint32_t first = refs.front().place;
  const std::uint64_t bytes = (refs.back().place - first + 1) * kPageBytes;
  const Buffer buffer = store_.buffers.take(bytes);
  Batch batch(store_.host);
  batch.read(members.front(), members.front()->metadata_offset(first).value_or(0),
             {buffer.get(), bytes}, buffer);
  batch.spare(has_stand_in(store_, members, 0) ? 1 : 0);
  if (batch.run() == 0) {
    return;
  }
  for (std::size_t i = 0; i < refs.size(); ++i) {
    const std::byte* page = buffer.get() + (refs[i].place - first) * kPageBytes;
    if (checksum_of(page) == refs[i].checksum) {
      take(i, page);
    }
  }
}

Buffer PageMirror::read_first_copy(const PageRef& ref) {
  std::optional<CopyReads> reads;
  read_from_one(store_, {&ref, 1}, reads);
  return reads && reads->is_good(0, *this) ? reads->buffer() : Buffer();
}

Buffer PageMirror::read(std::span<const PageRef> refs) {
  Buffer pages = store_.buffers.take(refs.size() * kPageBytes);
  if (refs.size() > kPagesPerRead) {
    for (std::size_t i = 0; i < refs.size(); i += kPagesPerRead) {
      const std::size_t count = std::min(kPagesPerRead, refs.size() - i);
      std::memcpy(pages.get() + i * kPageBytes, read(refs.subspan(i, count)).get(),
                  count * kPageBytes);
    }
    return pages;
  }
  std::optional<CopyReads> reads;
  read_from_one(store_, refs, reads);
  for (std::size_t i = 0; i < refs.size(); ++i) {
    std::byte* page = pages.get() + i * kPageBytes;
    if (reads && reads->is_good(i, *this)) {
      std::memcpy(page, reads->page(i), kPageBytes);
    } else if (Findings findings; !survey(refs[i], true, findings, page)) {
      throw LostPage(EIO, fmt::format("metadata block {} is bad on every member that is there",
                                      refs[i].place));
    }
  }
  return pages;
}

bool PageMirror::survey(const PageRef& ref, bool heal, Findings& findings, std::byte* out) {
  const std::int64_t began = store_.host.now();
  const CopyReads reads(store_, store_.roster.active(), {&ref, 1}, true);
  std::vector<std::size_t> bad;
  std::byte* good = nullptr;
  for (std::size_t i = 0; i < reads.copies().size(); ++i) {
    Member& member = *reads.copies()[i].member;
    if (reads.is_good(i, *this)) {
      good = reads.page(i);
    } else if (member.present()) {
      member.counters.checksum_errors += reads.was_read(i) ? 1 : 0;
      bad.push_back(i);
    }
  }
  findings.bad += bad.size();
  // A member that is behind or only lent has the page too, unless it is newer than that.
  if (good == nullptr) {
    Members others = store_.roster.all();
    std::erase_if(others,
                  [](const MemberPtr& other) { return other->active() || !other->present(); });
    CopyReads older(store_, others, std::span(&ref, 1), true);
    for (std::size_t i = 0; i < older.copies().size(); ++i) {
      if (older.is_good(i, *this) && !bad.empty()) {
        good = reads.page(bad.front());
        std::memcpy(good, older.page(i), kPageBytes);
      }
    }
  }
  if (good == nullptr) {
    ++findings.lost;
    return false;
  }
  Batch batch(store_.host);
  for (const std::size_t i : bad) {
    if (heal && reads.copies()[i].offset != 0) {
      batch.heal(reads.copies()[i].member, reads.copies()[i].offset, good, reads.buffer(), began);
    }
  }
  findings.healed += batch.run();
  if (out != nullptr) {
    std::memcpy(out, good, kPageBytes);
  }
  return true;
}

void PageMirror::verify(std::span<const PageRef> refs, bool heal, Findings& findings) {
  const CopyReads reads(store_, store_.roster.active(), refs, true);
  findings.bytes_read += reads.copies().size() * kPageBytes;
  std::vector<bool> suspect(refs.size());
  for (std::size_t i = 0; i < reads.copies().size(); ++i) {
    if (!reads.is_good(i, *this)) {
      suspect[reads.copies()[i].ref - refs.data()] = true;
    }
  }
  for (std::size_t i = 0; i < refs.size(); ++i) {
    if (suspect[i]) {
      survey(refs[i], heal, findings, nullptr);
    }
  }
}

void PageMirror::overwrite(const MemberPtr& member, std::span<const PageRef> refs) {
  Members others = store_.roster.active();
  std::erase(others, member);
  for (const PageRef& ref : others.empty() ? refs.first(0) : refs) {
    const CopyReads reads(store_, {others.front()}, {&ref, 1}, false);
    if (reads.is_good(0, *this)) {
      write({member}, {&ref, 1}, reads.buffer());
    }
  }
}

void PageMirror::write(const Members& members, std::span<const PageRef> refs, const Buffer& pages) {
  Batch batch(store_.host);
  std::vector<Member*> targets;
  for (const auto field : {&PageRef::place, &PageRef::twin}) {
    const auto has = [&](const PageRef& ref) {
      return field == &PageRef::place || ref.twin != ref.place;
    };
    for (std::size_t first = 0, end = 1; first < refs.size(); first = end++) {
      if (!has(refs[first])) {
        continue;
      }
      while (end < refs.size() && has(refs[end]) && refs[end].*field == refs[end - 1].*field + 1 &&
             refs[end].*field % MetadataArea::kStepBlocks != 0) {
        ++end;
      }
      for (const MemberPtr& member : members) {
        batch.write(member, member->metadata_offset(refs[first].*field).value(),
                    {pages.get() + first * kPageBytes, (end - first) * kPageBytes}, pages);
        targets.push_back(member.get());
      }
    }
  }
  // A member may lack a page if it has the twin, or if it is the only one of several to lack it.
  const bool widely_mirrored = store_.roster.mirrors().size() > 2;
  Holes holes;
  batch.run([&](Batch::Ticket ticket, std::size_t block) {
    const std::size_t page = (batch.request(ticket).data - pages.get()) / kPageBytes + block;
    return (widely_mirrored || refs[page].twin != refs[page].place) &&
           holes[targets[ticket]].insert(page).second;
  });
  keep_one_hole_a_page(members, holes, refs);
}

}  // namespace ldpcfs
