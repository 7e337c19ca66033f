// How a Batch makes sure that its heals have held.
#include <algorithm>
#include <cstring>

#include "fs/members/batch.h"

namespace ldpcfs {

const MemberPtr& Batch::member_of(Ticket ticket) const {
  return std::ranges::find(targets_, entries_[ticket].member,
                           [](const Target& target) { return target.member.get(); })
      ->member;
}

void Batch::confirm_heals(const std::vector<Ticket>& heals) {
  std::vector<Ticket> written;
  Members members;
  for (const Ticket ticket : heals) {
    if (error(ticket) == 0) {
      written.push_back(ticket);
      if (std::ranges::count(members, member_of(ticket)) == 0) {
        members.push_back(member_of(ticket));
      }
    }
  }
  run_on_each(host_, members, Request::Op::kFlush);
  read_back(written);
  const std::int64_t now = host_.now();
  for (const Ticket ticket : heals) {
    const Entry& entry = entries_[ticket];
    if (!entry.member->writable()) {
      // It may not have been flushed, which says nothing about the medium.
      requests_[ticket].error = error(ticket) != 0 ? error(ticket) : ENODEV;
    } else if (error(ticket) == 0 || error(ticket) == EIO || entry.past_end) {
      entry.member->note_heal({requests_[ticket].offset, error(ticket) == 0, entry.found, now});
    }
  }
}

void Batch::read_back(const std::vector<Ticket>& written) {
  const Buffer buffer = BufferPool().take(written.size() * kBlockBytes);
  Batch reads(host_);
  for (std::size_t i = 0; i < written.size(); ++i) {
    reads.read_medium(member_of(written[i]), requests_[written[i]].offset,
                      buffer.get() + i * kBlockBytes, buffer);
  }
  reads.run();
  for (std::size_t i = 0; i < written.size(); ++i) {
    Request& write = requests_[written[i]];
    write.error = reads.error(i);
    if (write.error == 0 && std::memcmp(write.data, reads.request(i).data, kBlockBytes) != 0) {
      write.error = EIO;
    }
  }
}

}  // namespace ldpcfs
