#include "fs/meta/page_vfs.h"

#include <fmt/format.h>
#include <sqlite3.h>

#include <array>
#include <cstring>
#include <exception>
#include <new>

#include "fs/base/error.h"

namespace ldpcfs {

struct PageVfs::State {
  PageStore& pages;
  std::string name;
  std::exception_ptr read_failure;
  sqlite3_vfs vfs{};
};

namespace {

struct PageFile {
  sqlite3_file base;
  PageVfs::State* state;
};

PageVfs::State& state_of(sqlite3_file* file) {
  return *reinterpret_cast<PageFile*>(file)->state;
}

int read_pages(sqlite3_file* file, void* out, int length, sqlite3_int64 offset) {
  PageVfs::State& state = state_of(file);
  const std::size_t skip = offset % kPageBytes;
  if (skip + length > kPageBytes) {
    return SQLITE_CORRUPT;
  }
  if (offset / kPageBytes >= state.pages.pages()) {
    std::memset(out, 0, length);
    return SQLITE_IOERR_SHORT_READ;
  }
  try {
    std::array<std::byte, kPageBytes> page;
    state.pages.read(offset / kPageBytes, page.data());
    std::memcpy(out, page.data() + skip, length);
    return SQLITE_OK;
  } catch (const std::exception&) {
    state.read_failure = std::current_exception();
    return SQLITE_PROTOCOL;
  }
}

int write_pages(sqlite3_file* file, const void* bytes, int length, sqlite3_int64 offset) {
  // SQLite grows a file a little at a time; a leap comes from a forged page number.
  constexpr std::uint64_t kFarthestGrowth = 1U << 20;
  PageStore& pages = state_of(file).pages;
  if (length != kPageBytes || offset % kPageBytes != 0 ||
      offset / kPageBytes > pages.pages() + kFarthestGrowth) {
    return SQLITE_IOERR_WRITE;
  }
  try {
    pages.write(offset / kPageBytes, static_cast<const std::byte*>(bytes));
    return SQLITE_OK;
  } catch (const std::bad_alloc&) {
    return SQLITE_NOMEM;
  }
}

// Durability and locking are the volume's business, and the file never shrinks.
constexpr sqlite3_io_methods kPageMethods = {
    .iVersion = 1,
    .xClose = [](sqlite3_file*) { return SQLITE_OK; },
    .xRead = read_pages,
    .xWrite = write_pages,
    .xTruncate = [](sqlite3_file*, sqlite3_int64) { return SQLITE_OK; },
    .xSync = [](sqlite3_file*, int) { return SQLITE_OK; },
    .xFileSize =
        [](sqlite3_file* file, sqlite3_int64* size) {
          *size = state_of(file).pages.pages() * kPageBytes;
          return SQLITE_OK;
        },
    .xLock = [](sqlite3_file*, int) { return SQLITE_OK; },
    .xUnlock = [](sqlite3_file*, int) { return SQLITE_OK; },
    .xCheckReservedLock =
        [](sqlite3_file*, int* reserved) {
          *reserved = 0;
          return SQLITE_OK;
        },
    .xFileControl = [](sqlite3_file*, int, void*) { return SQLITE_NOTFOUND; },
    .xSectorSize = [](sqlite3_file*) { return static_cast<int>(kPageBytes); },
    .xDeviceCharacteristics = [](sqlite3_file*) { return SQLITE_IOCAP_POWERSAFE_OVERWRITE; },
};

int open_pages(sqlite3_vfs* vfs, const char*, sqlite3_file* file, int flags, int* out_flags) {
  file->pMethods = nullptr;
  if ((flags & SQLITE_OPEN_MAIN_DB) == 0) {
    return SQLITE_CANTOPEN;
  }
  file->pMethods = &kPageMethods;
  reinterpret_cast<PageFile*>(file)->state = static_cast<PageVfs::State*>(vfs->pAppData);
  if (out_flags != nullptr) {
    *out_flags = flags;
  }
  return SQLITE_OK;
}

}  // namespace

PageVfs::PageVfs(PageStore& pages) : state_(new State{pages}) {
  // SQLite's count of its memory costs a lock for each allocation. It takes this setting only
  // before its first use.
  [[maybe_unused]] static const int configured = sqlite3_config(SQLITE_CONFIG_MEMSTATUS, 0);
  if (sqlite3_initialize() != SQLITE_OK) {
    throw Error(ENOMEM, "cannot set up the metadata database");
  }
  state_->name = fmt::format("ldpcfs-{}", fmt::ptr(state_.get()));
  sqlite3_vfs& vfs = state_->vfs;
  // The clock and the source of randomness are those of the system's own VFS.
  vfs = *sqlite3_vfs_find(nullptr);
  vfs.szOsFile = sizeof(PageFile);
  vfs.zName = state_->name.c_str();
  vfs.pAppData = state_.get();
  vfs.xOpen = open_pages;
  vfs.xDelete = [](sqlite3_vfs*, const char*, int) {
    return SQLITE_OK;
  };
  vfs.xAccess = [](sqlite3_vfs*, const char*, int, int* exists) {
    *exists = 0;
    return SQLITE_OK;
  };
  vfs.xFullPathname = [](sqlite3_vfs*, const char* path, int size, char* out) {
    sqlite3_snprintf(size, out, "%s", path);
    return SQLITE_OK;
  };
  if (sqlite3_vfs_register(&vfs, 0) != SQLITE_OK) {
    throw Error(ENOMEM, "cannot set up the metadata database");
  }
}

PageVfs::~PageVfs() {
  sqlite3_vfs_unregister(&state_->vfs);
}

const std::string& PageVfs::name() const {
  return state_->name;
}

void PageVfs::throw_read_failure() const {
  try {
    if (state_->read_failure) {
      std::rethrow_exception(state_->read_failure);
    }
  } catch (const LostPage&) {
    throw;
  } catch (const ColdPage&) {
    throw;
  } catch (const std::bad_alloc&) {
    throw Error(ENOMEM);
  } catch (const std::exception& error) {
    throw Error(EIO, error.what());
  }
}

}  // namespace ldpcfs
