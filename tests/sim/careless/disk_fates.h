// What happens to the disks of a careless owner's pool.
//
// Any number of them may be away at once. One dies only while no more than the parity have been
// away or have died since the pool was last healthy, so that no data may be lost in the end.
#pragma once

#include <set>
#include <string>
#include <vector>

#include "tests/sim/careless/protection_watch.h"
#include "tests/sim/rig.h"

namespace ldpcfs::sim {

class DiskFates {
 public:
  DiskFates(Rig& rig, std::uint64_t seed, Journal& journal);

  // Each strikes a member, or a disk that is being handed over.
  void unplug_one();
  void kill_one();
  void plug_one();
  void plug_all();
  // A disk that the pool has let go, or has seen die, is formatted for another pool.
  void reformat_one();
  // The running job has been given these.
  void hand_over(std::vector<std::string> paths);
  // The pool is being opened for writing with just these.
  void leave_out_all_but(const std::vector<std::string>& named);
  // The owner may have taken it offline.
  void note_offline(const std::string& path);
  // The pool says that it is healthy, and has committed that.
  void acquit();

  bool is_dead(const std::string& path) const;
  bool is_away(const std::string& path) const;
  // Whether a disk has been away or has died since the pool was last healthy; and how many have.
  bool is_suspect(const std::string& path) const;
  std::size_t suspects() const;
  // Counts the harm done so far.
  std::uint64_t blows() const;
  // What has been harmed is reported once.
  ProtectionWatch::Disks take_news();

 private:
  std::vector<std::string> targets() const;
  void note_harm(const std::string& path, const char* kind);

  Rig& rig_;
  Dice dice_;
  Journal& journal_;
  std::vector<std::string> handed_over_;
  std::set<std::string> away_;
  std::set<std::string> suspects_;
  std::set<std::string> reformatted_;
  ProtectionWatch::Disks news_;
  std::uint64_t blows_ = 0;
};

}  // namespace ldpcfs::sim
