#include "tests/repair/specimen.h"

#include <fmt/core.h>

#include <algorithm>

namespace ldpcfs {
namespace {

constexpr std::string_view kAttribute = "user.note";

Bytes bytes_from(std::string_view text) {
  return {bytes_of(text).begin(), bytes_of(text).end()};
}

void unless_unreadable(const std::function<void()>& step) {
  const int error = errno_of(step);
  EXPECT_TRUE(error == 0 || error == EIO) << describe_errno(error);
}

Seen look_at(Filesystem& files, const Attributes& file) {
  Seen seen{file.mode, file.uid};
  unless_unreadable([&] {
    Bytes bytes;
    if (S_ISLNK(file.mode)) {
      bytes = bytes_from(files.tree().read_link(file.inode));
    }
    for (const Slice& slice :
         S_ISREG(file.mode) ? files.contents().read(file.inode, 0, kGiB) : Slices()) {
      bytes.insert(bytes.end(), slice.bytes.begin(), slice.bytes.end());
    }
    seen.content = std::move(bytes);
  });
  unless_unreadable([&] { seen.attribute = files.properties().get_xattr(file.inode, kAttribute); });
  return seen;
}

void fill_with_files(SmallPool& small, unsigned count, std::size_t name_bytes) {
  Filesystem& files = small.files();
  std::vector<InodeId> directories = {kRootInode};
  std::vector<std::pair<InodeId, std::string>> doomed;
  Dice dice(count);
  for (unsigned i = 0; i < count; ++i) {
    const InodeId directory = directories[dice.below(directories.size())];
    const std::string name = fmt::format("file{}-{}", i, std::string(name_bytes, 'n'));
    const NewFile file = i % 40 == 0   ? NewFile{S_IFDIR | 0755}
                         : i % 17 == 0 ? NewFile{.mode = S_IFLNK, .link_target = name}
                                       : NewFile{S_IFREG | 0644};
    const InodeId inode = files.tree().create(directory, name, file, {1000, 1000}).inode;
    files.tree().forget(inode, 1);
    if (S_ISDIR(file.mode)) {
      directories.push_back(inode);
    } else if (i >= count / 3 && i < 2 * count / 3) {
      doomed.emplace_back(directory, name);
    }
    // The second write leaves a hole before it.
    for (unsigned part = 0; S_ISREG(file.mode) && part < 1 + i % 2; ++part) {
      files.contents().write(inode, part * 9000, noise(2 * i + part, 100 + dice.below(3000)));
    }
    if (i % 9 == 0 && !S_ISLNK(file.mode)) {
      const std::string value(i % 90 == 0 ? 9000 : 300, static_cast<char>('a' + i % 26));
      files.properties().set_xattr(inode, kAttribute, value, XattrMode::kAny, true);
    }
    if (i % 31 == 1 && S_ISREG(file.mode)) {
      files.tree().link(inode, kRootInode, "link-" + name);
      files.tree().forget(inode, 1);
    }
  }
  small.put("large", noise(count, 7 * kMiB + 5000));
  files.tables().volume.commit();
  for (const auto& [directory, name] : doomed) {
    files.tree().unlink(directory, name);
  }
  files.tables().volume.commit();
}

bool has_partial_copy(const View& view, const std::string& path) {
  const std::string name = ".partial." + path.substr(path.rfind('/') + 1);
  return std::ranges::any_of(view, [&](const auto& file) { return file.first.ends_with(name); });
}

bool is_named(const JobReport& report, const std::string& path) {
  const std::string name = path.substr(path.rfind('/'));
  return std::ranges::any_of(report.lost_files,
                             [&](const LostFile& file) { return file.path.ends_with(name); });
}

}  // namespace

View view_of(Filesystem& files) {
  View view;
  std::vector<std::pair<std::string, InodeId>> waiting = {{"", kRootInode}};
  while (!waiting.empty()) {
    const std::string path = waiting.back().first;
    const InodeId directory = waiting.back().second;
    waiting.pop_back();
    std::vector<std::string> names;
    unless_unreadable([&] {
      files.tree().list(directory, 2, UINT64_MAX, [&](const DirectoryEntry& entry) {
        names.push_back(entry.name);
        return true;
      });
    });
    for (const std::string& name : names) {
      unless_unreadable([&] {
        const Attributes file = files.tree().lookup(directory, name).value();
        files.tree().forget(file.inode, 1);
        const std::string child = fmt::format("{}/{}", path, name);
        view[child] = look_at(files, file);
        if (S_ISDIR(file.mode)) {
          waiting.emplace_back(child, file.inode);
        }
      });
    }
  }
  return view;
}

Specimen::Specimen(unsigned files, std::size_t name_bytes, const char* code)
    : small({48, 48, 48, 48}, 1, code) {
  fill_with_files(small, files, name_bytes);
  view = view_of(small.files());
  small.tables().volume.commit();
  // The last commit changes nothing that the view shows, so the one before it has the same view.
  small.files().tree().unlink(kRootInode, (small.make("passing"), "passing"));
  small.tables().volume.commit();
  take_stock();
}

void Specimen::change(const std::function<void(SmallPool&)>& work) {
  members.clear();
  small.open();
  work(small);
  view = view_of(small.files());
  small.pool->close();
  take_stock();
}

void Specimen::take_stock() {
  small.open(true);
  by_number.clear();
  const PageMap& map = small.tables().volume.pages().map();
  pages = map.written_after(0);
  for (std::uint32_t page = 0; page < map.pages(); ++page) {
    by_number.push_back(map.find(page));
  }
  root = small.store().roster.state().root;
  members = small.store().roster.all();
}

std::unique_ptr<SimulatedHost> Specimen::without(const std::vector<PageRef>& lost) const {
  std::unique_ptr<SimulatedHost> host = small.host.fork(100 + lost.size());
  for (const MemberPtr& member : members) {
    for (const PageRef& ref : lost) {
      for (const std::uint32_t place : {ref.place, ref.twin}) {
        host->poke(member->path(), member->metadata_offset(place).value(),
                   noise(place, kPageBytes));
      }
    }
  }
  return host;
}

std::vector<PageRef> Specimen::pages_with(std::string_view text) const {
  std::vector<PageRef> found;
  for (const PageRef& ref : pages) {
    const Bytes page = small.host.peek(members[0]->path(),
                                       members[0]->metadata_offset(ref.place).value(), kPageBytes);
    if (text_of(page).find(text) != std::string_view::npos) {
      found.push_back(ref);
    }
  }
  return found;
}

OpenOptions Specimen::for_rescue() const {
  OpenOptions options = for_repair();
  options.read_only = true;
  return options;
}

OpenOptions Specimen::for_repair() const {
  return {.disks = small.disks,
          .allow_minority = true,
          .allow_damage = true,
          .salvage = true,
          .atime = false,
          .threads = false};
}

testing::AssertionResult tells_no_lie(const View& view, const View& truth) {
  for (const auto& [path, seen] : view) {
    const auto real = truth.find(path);
    if (real != truth.end() && (seen.mode & ~real->second.mode & (S_IRWXG | S_IRWXO)) != 0 &&
        !S_ISLNK(seen.mode)) {
      return testing::AssertionFailure() << path << " is open to more users";
    }
    if (real != truth.end() && ((seen.content && seen.content != real->second.content) ||
                                (seen.attribute && seen.attribute != real->second.attribute))) {
      return testing::AssertionFailure() << path << " reads as something else";
    }
  }
  return testing::AssertionSuccess();
}

Outcome expect_repair(SimulatedHost& host, const OpenOptions& options, const View& truth) {
  Outcome outcome;
  {
    Pool pool(host, options);
    outcome.report = pool.run({.repair = true});
    EXPECT_NE(outcome.report.verdict, JobReport::Verdict::kDamaged)
        << testing::PrintToString(outcome.report.problems);
    EXPECT_EQ(pool.status().state, PoolStatus::State::kHealthy);
    const InodeId inode = pool.files().tree().create(kRootInode, "new", {S_IFREG}, {}).inode;
    pool.files().contents().write(inode, 0, noise(1, kMiB));
    pool.files().tree().unlink(kRootInode, "new");
    pool.close();
  }
  Pool pool(host, {.disks = options.disks, .atime = false, .threads = false});
  const JobReport second = pool.run({});
  EXPECT_EQ(second.verdict, JobReport::Verdict::kClean) << testing::PrintToString(second.problems);
  EXPECT_EQ(pool.status().state, PoolStatus::State::kHealthy);
  outcome.view = view_of(pool.files());
  EXPECT_TRUE(tells_no_lie(outcome.view, truth));
  std::set<Bytes> contents;
  for (const auto& [path, seen] : outcome.view) {
    EXPECT_TRUE(seen.content) << path;
    contents.insert(seen.content.value_or(Bytes()));
  }
  for (const auto& [path, real] : truth) {
    if (!outcome.view.contains(path)) {
      ++outcome.displaced;
      const bool accounted_for = contents.contains(real.content.value()) ||
                                 is_named(outcome.report, path) ||
                                 has_partial_copy(outcome.view, path);
      outcome.vanished += accounted_for ? 0 : 1;
    }
  }
  return outcome;
}

}  // namespace ldpcfs
