#include "tests/scale/trial.h"

#include <sys/stat.h>

#include <algorithm>

#include "fs/base/error.h"
#include "fs/files/tables.h"
#include "tests/scale/population.h"
#include "tests/support/lock_probe.h"

namespace ldpcfs::scale {
namespace {

// Enough lookups for each round to fill the caches of the largest pools.
constexpr std::uint64_t kLookupsPerRound = 20;

class Trial {
 public:
  Trial(ImageHost& host, std::uint64_t rounds) : host_(host), rounds_(rounds) {}

  Findings run() {
    time("mount", 1,
         [&] { pool_.emplace(host_, OpenOptions{.disks = host_.paths(), .threads = false}); });
    describe();
    time_queries();
    const LockProbe probe(tables().volume);
    host_.on_reads([&](std::chrono::nanoseconds time) {
      locked_ += probe.is_held() ? time : std::chrono::nanoseconds();
    });
    const Finally stop_listening([&] { host_.on_reads({}); });
    time_cold_reads();
    time_changes();
    time("unmount", 1, [&] { pool_->close(); });
    return findings_;
  }

 private:
  Filesystem& files() {
    return pool_.value().files();
  }

  Tables& tables() {
    return files().tables();
  }

  void time(const char* what, std::uint64_t calls, const std::function<void()>& call) {
    const auto spent = [&] {
      return Cost{what, processor_time() - host_.own_time(), host_.disk_time(), locked_};
    };
    const Cost before = spent();
    for (std::uint64_t done = 0; done < calls; ++done) {
      call();
    }
    const Cost after = spent();
    findings_.costs.push_back({what, (after.processor - before.processor) / calls,
                               (after.disks - before.disks) / calls,
                               (after.locked - before.locked) / calls});
  }

  void describe() {
    findings_.status = pool_.value().status();
    findings_.zone_bytes = tables().store.roster.zone_bytes();
    findings_.database_bytes = tables().volume.pages().pages() * kPageBytes;
    for (const SegmentGroup& group : tables().store.segments.groups()) {
      findings_.segments += group.segments;
    }
    const std::uint64_t below_root = findings_.status.files - 1;
    file_count_ = below_root - divide_up(below_root, kFilesPerDirectory + 1);
  }

  void time_queries() {
    Store& store = tables().store;
    time("statfs", rounds_, [&] { files().space(); });
    time("status", rounds_, [&] { pool_.value().status(); });
    time("the cleaner's choice", rounds_,
         [&] { store.segments.best(Merit::kGain, [](auto&) { return true; }); });
    const Members members = store.roster.active();
    time("take and free a zone a member", rounds_, [&] {
      for (const MemberPtr& member : members) {
        const Placement zone = store.allocator.reserve(member, 1).take();
        store.allocator.release({&zone, 1});
      }
    });
  }

  // The caller is left holding no reference.
  InodeId find(InodeId directory, const std::string& name) {
    const std::optional<Attributes> found = files().tree().lookup(directory, name);
    if (!found) {
      throw Error(ENOENT, name + " is missing");
    }
    files().tree().forget(found->inode, 1);
    return found->inode;
  }

  InodeId directory_of(std::uint64_t number) {
    return find(kRootInode, directory_name(number));
  }

  void time_cold_reads() {
    time("look up a path", rounds_ * kLookupsPerRound, [&] {
      const std::uint64_t number = dice_.below(file_count_);
      find(directory_of(number), file_name(number));
    });
    time("list a directory with attributes", rounds_, [&] {
      const std::uint64_t number =
          dice_.below(file_count_) / kFilesPerDirectory * kFilesPerDirectory;
      std::vector<InodeId> inodes;
      files().tree().list_with_attributes(directory_of(number), kFirstPosition - 1, INT64_MAX,
                                          [&](const DirectoryEntry& entry, const Attributes&) {
                                            inodes.push_back(entry.inode);
                                            return true;
                                          });
      if (inodes.size() != std::min(kFilesPerDirectory, file_count_ - number)) {
        throw Error(EIO, directory_name(number) + " lacks files");
      }
      for (const InodeId inode : inodes) {
        files().tree().forget(inode, 1);
      }
    });
  }

  void time_changes() {
    const Bytes block(kBlockBytes, std::byte{1});
    std::uint64_t made = 0;
    const auto make_file = [&] {
      const InodeId directory = directory_of(dice_.below(file_count_));
      const InodeId inode =
          files().tree().create(directory, "new-" + std::to_string(++made), {S_IFREG}, {}).inode;
      files().contents().write(inode, 0, block);
      files().tree().forget(inode, 1);
    };
    time("create, write and sync", rounds_, [&] {
      make_file();
      files().sync();
    });
    time("create, write and commit", rounds_, [&] {
      make_file();
      tables().volume.commit();
    });
    time("create, write and a step of upkeep", rounds_, [&] {
      make_file();
      pool_.value().upkeep();
    });
    for (unsigned quiet = 0; quiet < 2;) {
      quiet = pool_.value().upkeep() ? 0 : quiet + 1;
    }
    time("a step of idle upkeep", rounds_, [&] { pool_.value().upkeep(); });
    const std::uint64_t deletions = std::min(rounds_, file_count_);
    std::uint64_t deleted = 0;
    time("delete and commit", deletions, [&] {
      const std::uint64_t number = deleted++ * (file_count_ / deletions);
      files().tree().unlink(directory_of(number), file_name(number));
      tables().volume.commit();
    });
  }

  ImageHost& host_;
  const std::uint64_t rounds_;
  std::optional<Pool> pool_;
  Dice dice_{3};
  std::uint64_t file_count_ = 0;
  std::chrono::nanoseconds locked_{};
  Findings findings_;
};

}  // namespace

Findings try_pool(ImageHost& host, std::uint64_t rounds) {
  return Trial(host, rounds).run();
}

}  // namespace ldpcfs::scale
