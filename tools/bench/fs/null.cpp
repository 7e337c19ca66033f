// The daemon of null_daemon.h as a contender.
#include <unistd.h>

#include "tools/bench/files.h"
#include "tools/bench/fs/contender.h"
#include "tools/bench/fs/mounts.h"
#include "tools/bench/fs/null_daemon.h"
#include "tools/child.h"

namespace ldpcfs::tools {
namespace {

class NullContender : public FsContender {
 public:
  explicit NullContender(const Site& site) : point_(site.mount_point) {}

  void mount() override {
    mount_.emplace(Words{sibling_program("ldpcfs-bench"), std::string(kServeNullFlag), point_},
                   point_);
    match_read_ahead(point_);
  }

  void unmount() override {
    mount_->close();
    mount_.reset();
  }

  std::optional<pid_t> daemon() const override {
    return mount_->daemon();
  }

  void flush() override {
    flush_filesystem(point_);
  }

 private:
  std::string point_;
  std::optional<FuseMount> mount_;
};

}  // namespace

FsEntrant null_entrant() {
  return {.name = "null",
          .description = "the limit of FUSE: a daemon that answers and stores nothing",
          .is_peer = true,
          .keeps_data = false,
          .obstacle = ::access("/dev/fuse", R_OK | W_OK) == 0 ? "" : "/dev/fuse cannot be opened",
          .make = [](const Site& site) {
            return std::make_unique<NullContender>(site);
          }};
}

}  // namespace ldpcfs::tools
