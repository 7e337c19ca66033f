// POSIX access control lists, in the form that Linux gives them as extended attributes.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace ldpcfs {

inline constexpr std::string_view kAccessAclName = "system.posix_acl_access";
inline constexpr std::string_view kDefaultAclName = "system.posix_acl_default";

class Acl {
 public:
  // Throws EINVAL if the bytes are no ACL.
  explicit Acl(std::string_view bytes);

  std::string encode() const;
  // Whether it says more than permission bits can.
  bool is_extended() const;
  // The nine permission bits that it implies.
  std::uint32_t permissions() const;
  // As chmod does: the mask, if there is one, stands for the group.
  void set_permissions(std::uint32_t mode);

 private:
  struct Entry {
    std::uint16_t tag = 0;
    std::uint16_t permissions = 0;
    std::uint32_t id = 0;
  };

  // How far up the mode the entry's bits go; negative if they are not part of it.
  int shift_of(const Entry& entry) const;
  bool has(std::uint16_t tag) const;

  std::vector<Entry> entries_;
};

}  // namespace ldpcfs
