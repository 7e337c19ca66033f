#include "tests/files/failures/view.h"

#include <fmt/format.h>

#include <functional>

#include "fs/base/error.h"
#include "fs/members/ids.h"

namespace ldpcfs {
namespace {

std::string digest(std::string_view bytes) {
  return fmt::format("{} bytes #{:x}", bytes.size(), std::hash<std::string_view>()(bytes));
}

std::string attributes_of(Filesystem& files, InodeId inode) {
  const Attributes file = files.properties().get(inode);
  return fmt::format("mode {:o}, {} links, owner {}, {} of {} bytes", file.mode, file.links,
                     file.uid, file.allocated, file.size);
}

std::string bytes_in(Filesystem& files, InodeId inode) {
  std::string bytes;
  for (const Slice& slice : files.contents().read(inode, 0, kGiB)) {
    bytes += text_of(slice.bytes);
  }
  return digest(bytes);
}

std::string first_hole_of(Filesystem& files, InodeId inode) {
  const std::uint64_t data = files.contents().seek(inode, 0, Seek::kData);
  return fmt::format("{} to {}", data, files.contents().seek(inode, data, Seek::kHole));
}

std::string xattrs_of(Filesystem& files, InodeId inode) {
  std::string all;
  for (const std::string& name : files.properties().list_xattrs(inode)) {
    all += name + "=" + digest(files.properties().get_xattr(inode, name).value_or("none"));
  }
  return all;
}

std::string entries_of(Filesystem& files, InodeId inode) {
  std::string all;
  files.tree().list(inode, 0, UINT64_MAX, [&](const DirectoryEntry& entry) {
    all += fmt::format("{}={} ", entry.name, raw(entry.inode));
    return true;
  });
  return all;
}

std::string look_up(Filesystem& files, InodeId directory, const std::string& name) {
  const std::optional<Attributes> found = files.tree().lookup(directory, name);
  if (!found) {
    return "none";
  }
  files.tree().forget(found->inode, 1);
  return std::to_string(raw(found->inode));
}

}  // namespace

View::View(Filesystem& files, InodeId last, const std::vector<std::string>& names) {
  for (InodeId inode = kRootInode; inode <= last; inode = InodeId{raw(inode) + 1}) {
    const auto ask = [&](const std::string& what, const std::function<std::string()>& answer) {
      const std::string question = fmt::format("{} of inode {}", what, raw(inode));
      try {
        answers.emplace(question, answer());
      } catch (const Error& error) {
        if (error.code() == EIO) {
          ++unanswered;
        } else {
          answers.emplace(question, describe_errno(error.code()));
        }
      }
    };
    // A file that has lost its last name is freed by a later change.
    try {
      if (files.properties().get(inode).links == 0) {
        continue;
      }
    } catch (const Error& error) {
      if (error.code() == ESTALE) {
        continue;
      }
    }
    ask("attributes", [&] { return attributes_of(files, inode); });
    ask("bytes", [&] { return bytes_in(files, inode); });
    ask("first data", [&] { return first_hole_of(files, inode); });
    ask("extended attributes", [&] { return xattrs_of(files, inode); });
    ask("target", [&] { return files.tree().read_link(inode); });
    ask("entries", [&] { return entries_of(files, inode); });
    for (const std::string& name : names) {
      ask("entry " + name, [&] { return look_up(files, inode, name); });
    }
  }
}

testing::AssertionResult View::agrees_with(const View& whole) const {
  for (const auto& [question, answer] : answers) {
    const auto right = whole.answers.find(question);
    if (right == whole.answers.end() || right->second != answer) {
      return testing::AssertionFailure()
             << question << ": " << answer << ", not "
             << (right == whole.answers.end() ? "absent" : right->second);
    }
  }
  if (answers.size() + unanswered < whole.answers.size()) {
    return testing::AssertionFailure() << "a file is missing";
  }
  return testing::AssertionSuccess();
}

}  // namespace ldpcfs
