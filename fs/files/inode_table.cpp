#include "fs/files/inode_table.h"

#include <fmt/core.h>
#include <sys/stat.h>

#include <algorithm>

#include "fs/base/error.h"

namespace ldpcfs {
namespace {

constexpr std::size_t kCachedInodes = 32768;
constexpr unsigned kXattrsFlag = 1;
constexpr unsigned kImmutableFlag = 2;
constexpr unsigned kAppendOnlyFlag = 4;
constexpr std::uint32_t kNanosecondsPerSecond = 1'000'000'000;
constexpr int kBirthColumn = 18;
constexpr std::string_view kBirthDefinition = "birth INTEGER";
constexpr const char* kPutInode =
    "REPLACE INTO inodes VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)";
constexpr const char* kPutInodeWithBirth =
    "REPLACE INTO inodes VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)";

Time time_at(const Rows& row, int column) {
  return {row.get<std::int64_t>(column),
          row.get<std::uint32_t>(column + 1) % kNanosecondsPerSecond};
}

// Rows that are older than the column hold NULL, which reads as 0.
std::optional<Time> birth_of(const Rows& row) {
  const auto nanoseconds = row.get<std::int64_t>(kBirthColumn);
  if (nanoseconds <= 0) {
    return std::nullopt;
  }
  return Time{nanoseconds / kNanosecondsPerSecond,
              static_cast<std::uint32_t>(nanoseconds % kNanosecondsPerSecond)};
}

unsigned stored_flags(const Inode& inode) {
  return (inode.may_have_xattrs ? kXattrsFlag : 0) | (inode.flags.immutable ? kImmutableFlag : 0) |
         (inode.flags.append_only ? kAppendOnlyFlag : 0);
}

}  // namespace

bool Inode::is_directory() const {
  return S_ISDIR(mode);
}

bool Inode::is_regular() const {
  return S_ISREG(mode);
}

std::string InodeTable::schema_with_birth() {
  std::string schema = kSchema;
  return schema.insert(schema.size() - 1, fmt::format(", {}", kBirthDefinition));
}

bool InodeTable::has_birth_column(Database& database) {
  const std::string schema = schema_with_birth();
  Statement stored(database, "SELECT 1 FROM sqlite_schema WHERE CAST(sql AS BLOB) = ?");
  return stored.query(std::string_view(schema)).next();
}

InodeTable::InodeTable(Volume& volume)
    : volume_(volume),
      database_(volume.database()),
      has_birth_(has_birth_column(volume.database())),
      select_(volume.database(), "SELECT * FROM inodes WHERE id = ?"),
      put_(std::make_unique<Statement>(volume.database(),
                                       has_birth_ ? kPutInodeWithBirth : kPutInode)),
      erase_(volume.database(), "DELETE FROM inodes WHERE id = ?"),
      count_(volume.settings().get(kFilesSetting)),
      last_id_(volume.settings().get(kLastInodeSetting)),
      generation_(volume.store().host.random()) {
  volume_.set_row_cache(this);
}

InodeTable::~InodeTable() {
  volume_.set_row_cache(nullptr);
}

Inode InodeTable::from_row(const Rows& row) {
  Inode inode;
  inode.inode = row.get<InodeId>(0);
  inode.generation = row.get<std::uint32_t>(1);
  inode.mode = row.get<std::uint32_t>(2);
  inode.links = row.get<std::uint32_t>(3);
  inode.uid = row.get<std::uint32_t>(4);
  inode.gid = row.get<std::uint32_t>(5);
  inode.rdev = row.get(6);
  inode.size = row.get(7);
  inode.allocated = row.get(8);
  inode.atime = time_at(row, 9);
  inode.mtime = time_at(row, 11);
  inode.ctime = time_at(row, 13);
  inode.parent = row.get<InodeId>(15);
  inode.next_position = row.get(16);
  const std::uint64_t flags = row.get(17);
  inode.may_have_xattrs = (flags & kXattrsFlag) != 0;
  inode.flags = {(flags & kImmutableFlag) != 0, (flags & kAppendOnlyFlag) != 0};
  if (inode.size > kMaxFileBytes) {
    throw Error(EIO, fmt::format("inode {} is malformed", raw(inode.inode)));
  }
  return inode;
}

const Inode* InodeTable::find(InodeId id) {
  database_.check_intact();
  if (const auto found = slots_.find(id); found != slots_.end()) {
    return &found->second.inode;
  }
  Rows row = select_.query(id);
  if (!row.next()) {
    return nullptr;
  }
  Inode inode = from_row(row);
  if (has_birth_) {
    inode.birth = birth_of(row);
  }
  return &slots_.emplace(id, Slot{inode}).first->second.inode;
}

const Inode& InodeTable::get(InodeId id) {
  const Inode* inode = find(id);
  if (inode == nullptr) {
    throw Error(ESTALE);
  }
  return *inode;
}

Inode& InodeTable::edit(Change& change, InodeId id) {
  get(id);
  Slot& slot = slots_.at(id);
  if (!slot.dirty) {
    dirty_.push_back(id);
    slot.dirty = true;
  }
  change.touch();
  return slot.inode;
}

Inode& InodeTable::add(Change& change, Inode inode) {
  inode.inode = next_id();
  inode.generation = generation_;
  // What can fail comes first. An id in `dirty_` that has no slot does no harm.
  dirty_.push_back(inode.inode);
  Slot& slot = slots_[inode.inode];
  change.touch();
  slot = {.inode = inode, .dirty = true};
  ++last_id_;
  ++count_;
  return slot.inode;
}

void InodeTable::erase(InodeId id) {
  erase_.run(id);
  slots_.erase(id);
  count_ = minus(count_, 1);
}

void InodeTable::shrink() {
  if (slots_.size() > kCachedInodes + dirty_.size()) {
    forget_rows();
  }
}

void InodeTable::forget_rows() {
  std::erase_if(slots_, [](const auto& slot) { return !slot.second.dirty; });
}

void InodeTable::retain(InodeId id) {
  ++references_[id];
}

bool InodeTable::release(InodeId id, std::uint64_t references) {
  const auto found = references_.find(id);
  if (found != references_.end() && found->second > references) {
    found->second -= references;
    return true;
  }
  references_.erase(id);
  return false;
}

bool InodeTable::is_retained(InodeId id) const {
  return references_.contains(id);
}

void InodeTable::release_all() {
  references_.clear();
}

std::uint64_t InodeTable::count() const {
  return count_;
}

InodeId InodeTable::next_id() const {
  return InodeId{last_id_ + 1};
}

void InodeTable::correct(Change& change, std::int64_t count_error, InodeId highest) {
  change.touch();
  count_ -= count_error;
  last_id_ = std::max(last_id_, raw(highest));
}

std::size_t InodeTable::dirty_rows() const {
  return dirty_.size();
}

void InodeTable::put(const Inode& inode) {
  if (inode.birth && !has_birth_) {
    // This changes the definition alone, and rewrites no row.
    Database& database = volume_.database();
    const std::string sql = fmt::format("ALTER TABLE inodes ADD COLUMN {}", kBirthDefinition);
    Statement(database, sql.c_str()).run();
    put_ = std::make_unique<Statement>(database, kPutInodeWithBirth);
    has_birth_ = true;
  }
  const auto run = [&](auto... last) {
    put_->run(inode.inode, inode.generation, inode.mode, inode.links, inode.uid, inode.gid,
              inode.rdev, inode.size, inode.allocated, inode.atime.seconds, inode.atime.nanoseconds,
              inode.mtime.seconds, inode.mtime.nanoseconds, inode.ctime.seconds,
              inode.ctime.nanoseconds, inode.parent, inode.next_position, stored_flags(inode),
              last...);
  };
  if (has_birth_) {
    const Time birth = inode.birth.value_or(Time());
    run(birth.seconds * kNanosecondsPerSecond + birth.nanoseconds);
  } else {
    run();
  }
}

void InodeTable::save_rows() {
  for (const InodeId id : dirty_) {
    const auto found = slots_.find(id);
    if (found == slots_.end()) {
      continue;
    }
    put(found->second.inode);
    found->second.dirty = false;
  }
  dirty_.clear();
  volume_.settings().set(kFilesSetting, count_);
  volume_.settings().set(kLastInodeSetting, last_id_);
}

}  // namespace ldpcfs
