// Requests about names and directories.
#include <cstdio>
#include <string>
#include <vector>

#include "fs/base/error.h"
#include "fs/fuse/call.h"
#include "fs/fuse/newer_opcodes.h"

namespace ldpcfs {
namespace {

void on_lookup(Call& call, fuse_ino_t directory, const char* name) {
  if (const auto found = call.files().tree().lookup(InodeId{directory}, name)) {
    call.answer_entry(*found);
    return;
  }
  // Unlike ENOENT, an entry with no inode is cached.
  const fuse_entry_param absent{.entry_timeout = kCacheSeconds};
  fuse_reply_entry(call.answer(), &absent);
}

void on_forget_many(Call& call, std::size_t count, fuse_forget_data* files) {
  fuse_reply_none(call.answer());
  for (const fuse_forget_data& file : std::span(files, count)) {
    call.files().tree().forget(InodeId{file.ino}, file.nlookup);
  }
}

void on_forget(Call& call, fuse_ino_t inode, std::uint64_t references) {
  fuse_forget_data file{.ino = inode, .nlookup = references};
  on_forget_many(call, 1, &file);
}

void answer_new_name(Call& call, const Attributes& file, fuse_file_info* opened = nullptr) {
  try {
    call.sync_name_change();
  } catch (...) {
    call.files().tree().forget(file.inode, 1);
    throw;
  }
  call.answer_entry(file, opened);
}

void make_file(Call& call, fuse_ino_t directory, const char* name, const NewFile& file,
               fuse_file_info* opened = nullptr) {
  answer_new_name(call, call.files().tree().create(InodeId{directory}, name, file, call.caller()),
                  opened);
}

// A crash would free it, so there is nothing to commit.
void make_tmpfile(Call& call, fuse_ino_t directory, mode_t mode, fuse_file_info& opened) {
  const Attributes file =
      call.files().tree().create_unnamed(InodeId{directory}, mode, call.caller());
  if (is_overlay_copy(opened)) {
    call.connection().copies.open(file.inode, opened);
  }
  call.answer_entry(file, &opened);
}

void on_create(Call& call, fuse_ino_t directory, const char* name, mode_t mode,
               fuse_file_info* opened) {
  opened->keep_cache = 1;
  if (is_tmpfile(*opened)) {
    make_tmpfile(call, directory, mode, *opened);
  } else {
    make_file(call, directory, name, {.mode = S_IFREG | (mode & ALLPERMS)}, opened);
  }
}

void on_mknod(Call& call, fuse_ino_t directory, const char* name, mode_t mode, dev_t device) {
  make_file(call, directory, name, {.mode = mode, .rdev = device});
}

void on_mkdir(Call& call, fuse_ino_t directory, const char* name, mode_t mode) {
  make_file(call, directory, name, {.mode = S_IFDIR | (mode & ALLPERMS)});
}

void on_symlink(Call& call, const char* target, fuse_ino_t directory, const char* name) {
  make_file(call, directory, name, {.mode = S_IFLNK | ACCESSPERMS, .link_target = target});
}

void on_link(Call& call, fuse_ino_t inode, fuse_ino_t directory, const char* name) {
  answer_new_name(call, call.files().tree().link(InodeId{inode}, InodeId{directory}, name));
}

void on_readlink(Call& call, fuse_ino_t inode) {
  const std::string target = call.files().tree().read_link(InodeId{inode});
  fuse_reply_readlink(call.answer(), target.c_str());
}

void on_unlink(Call& call, fuse_ino_t directory, const char* name) {
  call.files().tree().unlink(InodeId{directory}, name);
  call.sync_name_change();
  call.succeed();
}

void on_rmdir(Call& call, fuse_ino_t directory, const char* name) {
  call.files().tree().remove_directory(InodeId{directory}, name);
  call.sync_name_change();
  call.succeed();
}

RenameMode rename_mode(unsigned flags) {
  switch (flags) {
    case 0:
      return RenameMode::kReplace;
    case RENAME_NOREPLACE:
      return RenameMode::kNoReplace;
    case RENAME_EXCHANGE:
      return RenameMode::kExchange;
    default:
      throw Error(EINVAL);
  }
}

void on_rename(Call& call, fuse_ino_t from_directory, const char* from_name,
               fuse_ino_t to_directory, const char* to_name, unsigned flags) {
  const auto whiteout =
      (flags & RENAME_WHITEOUT) != 0 ? std::optional(call.caller()) : std::nullopt;
  call.files().tree().rename(InodeId{from_directory}, from_name, InodeId{to_directory}, to_name,
                             rename_mode(flags & ~RENAME_WHITEOUT), whiteout);
  call.sync_name_change();
  call.succeed();
}

// The kernel is not asked to cache listings: it would take one that ends early for the whole
// directory.
void on_opendir(Call& call, fuse_ino_t directory, fuse_file_info* opened) {
  OpenDirectories& directories = call.connection().directories;
  opened->fh = directories.open(call.files().tree().listing_end(InodeId{directory}));
  if (fuse_reply_open(call.answer(), opened) != 0) {
    directories.close(opened->fh);
  }
}

void on_releasedir(Call& call, fuse_ino_t /*directory*/, fuse_file_info* opened) {
  call.connection().directories.close(opened->fh);
  call.succeed();
}

void on_readdirplus(Call& call, fuse_ino_t directory, std::size_t size, off_t after,
                    fuse_file_info* opened) {
  Tree& tree = call.files().tree();
  std::uint64_t& end = call.connection().directories.end_of(opened->fh);
  if (after == 0) {
    // rewinddir() shows the directory as it is now.
    end = tree.listing_end(InodeId{directory});
  }
  std::string reply(size, '\0');
  std::size_t used = 0;
  std::vector<InodeId> referenced;
  const auto take = [&](const DirectoryEntry& entry, const Attributes& attributes) {
    const fuse_entry_param found = entry_of(attributes);
    const std::size_t bytes =
        fuse_add_direntry_plus(call.request(), reply.data() + used, size - used, entry.name.c_str(),
                               &found, static_cast<off_t>(entry.position));
    if (bytes > size - used) {
      return false;
    }
    used += bytes;
    if (entry.name != "." && entry.name != "..") {
      referenced.push_back(entry.inode);
    }
    return true;
  };
  try {
    tree.list_with_attributes(InodeId{directory}, after, end, take, call.atime(opened));
  } catch (const Error&) {
    // What was taken holds references and must be delivered. The next request meets the error.
    if (used == 0) {
      throw;
    }
  }
  if (fuse_reply_buf(call.answer(), reply.data(), used) != 0) {
    for (const InodeId inode : referenced) {
      tree.forget(inode, 1);
    }
  }
}

}  // namespace

void add_name_operations(fuse_lowlevel_ops& operations) {
  operations.lookup = Guarded<on_lookup>::run;
  operations.forget = Guarded<on_forget>::run;
  operations.forget_multi = Guarded<on_forget_many>::run;
  operations.create = Guarded<on_create>::run;
  operations.mknod = Guarded<on_mknod>::run;
  operations.mkdir = Guarded<on_mkdir>::run;
  operations.symlink = Guarded<on_symlink>::run;
  operations.link = Guarded<on_link>::run;
  operations.readlink = Guarded<on_readlink>::run;
  operations.unlink = Guarded<on_unlink>::run;
  operations.rmdir = Guarded<on_rmdir>::run;
  operations.rename = Guarded<on_rename>::run;
  operations.opendir = Guarded<on_opendir>::run;
  operations.releasedir = Guarded<on_releasedir>::run;
  // With no plain readdir, every listing brings the attributes, which saves a lookup for each name.
  operations.readdirplus = Guarded<on_readdirplus>::run;
}

}  // namespace ldpcfs
