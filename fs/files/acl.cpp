#include "fs/files/acl.h"

#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>

#include <algorithm>

#include "fs/base/bytes.h"
#include "fs/base/error.h"

namespace ldpcfs {

Acl::Acl(std::string_view bytes) {
  ByteReader reader(bytes_of(bytes), "access control list");
  if (bytes.size() % sizeof(Entry) != sizeof(std::uint32_t) ||
      reader.get<std::uint32_t>() != POSIX_ACL_XATTR_VERSION) {
    throw Error(EINVAL);
  }
  while (!reader.done()) {
    Entry& entry = entries_.emplace_back();
    reader.get(entry.tag);
    reader.get(entry.permissions);
    reader.get(entry.id);
  }
  if (!has(ACL_USER_OBJ) || !has(ACL_GROUP_OBJ) || !has(ACL_OTHER)) {
    throw Error(EINVAL);
  }
}

std::string Acl::encode() const {
  ByteWriter writer;
  writer.put<std::uint32_t>(POSIX_ACL_XATTR_VERSION);
  for (const Entry& entry : entries_) {
    writer.put(entry.tag);
    writer.put(entry.permissions);
    writer.put(entry.id);
  }
  return std::string(text_of(writer.take()));
}

bool Acl::has(std::uint16_t tag) const {
  return std::any_of(entries_.begin(), entries_.end(),
                     [&](const Entry& entry) { return entry.tag == tag; });
}

bool Acl::is_extended() const {
  return has(ACL_USER) || has(ACL_GROUP) || has(ACL_MASK);
}

int Acl::shift_of(const Entry& entry) const {
  switch (entry.tag) {
    case ACL_USER_OBJ:
      return 6;
    case ACL_GROUP_OBJ:
      return has(ACL_MASK) ? -1 : 3;
    case ACL_MASK:
      return 3;
    case ACL_OTHER:
      return 0;
    default:
      return -1;
  }
}

std::uint32_t Acl::permissions() const {
  std::uint32_t mode = 0;
  for (const Entry& entry : entries_) {
    if (const int shift = shift_of(entry); shift >= 0) {
      mode |= (entry.permissions & 7U) << shift;
    }
  }
  return mode;
}

void Acl::set_permissions(std::uint32_t mode) {
  for (Entry& entry : entries_) {
    if (const int shift = shift_of(entry); shift >= 0) {
      entry.permissions = mode >> shift & 7U;
    }
  }
}

}  // namespace ldpcfs
