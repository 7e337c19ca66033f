// Promise 8: no action of the pool lowers the tolerance of any stored byte.
//
// It notes, for each extent, how many more disks it can lose, and compares that from step to step.
// It counts twice: with the members that are there, and with all that are not dead, since a disk
// that is only unplugged will be back. Each disk that was harmed since the last look may cost one.
#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "fs/files/tables.h"

namespace ldpcfs::sim {

class ProtectionWatch {
 public:
  // By path.
  struct Disks {
    std::set<std::string> dead;
    std::set<std::string> just_harmed;
  };

  struct Allowances {
    // No byte need keep more than this.
    int parity = 0;
    // An application has just changed it.
    InodeId changed{};
  };

  // Throws Failure. The pool must know which of its members are gone.
  void look(Tables& tables, const Disks& disks, const Allowances& allowances);
  // A crash takes back what was not committed, so the next look starts afresh.
  void forget();
  // The least tolerance at the last look, with the members that were there.
  int worst() const;

 private:
  struct Tolerance {
    int present = 0;
    int eventual = 0;
  };

  struct Piece {
    std::uint64_t start = 0;
    std::uint64_t stop = 0;
    Tolerance tolerance;
    // That of its segment's stripes, which differs if it is in the tail.
    int of_stripes = 0;
  };

  using Pieces = std::vector<Piece>;

  // What has become of all bytes since the last look.
  struct Shift {
    bool any_safer = false;
    // Describes a byte that will be less safe once the absent disks are back; empty if none will.
    std::string eventual_loss;
  };

  static Tolerance rate(const Store& store, const Layout& layout, bool in_tail, const Disks& disks);
  static Pieces survey(Tables& tables, InodeId inode, const Disks& disks);
  static void compare(InodeId inode, const Pieces& before, const Pieces& after, int parity,
                      int harmed, Shift& shift);

  std::map<InodeId, Pieces> files_;
  int worst_ = INT32_MAX;
};

}  // namespace ldpcfs::sim
