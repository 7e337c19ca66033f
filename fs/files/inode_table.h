// The inodes: a cache above their table, and the references that callers hold to them.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

#include "fs/files/types.h"
#include "fs/meta/change.h"

namespace ldpcfs {

inline constexpr std::string_view kFilesSetting = "files";
inline constexpr std::string_view kLastInodeSetting = "last_inode";

struct Inode : Attributes {
  // Of a directory.
  InodeId parent{};
  std::uint64_t next_position = 0;
  // False saves a query for each write, before which the kernel asks for an attribute.
  bool may_have_xattrs = false;

  bool is_directory() const;
  bool is_regular() const;
};

// The caller holds the volume's lock. References into the table last until shrink() or erase().
class InodeTable : public RowCache {
 public:
  static constexpr const char* kSchema =
      "CREATE TABLE inodes (id INTEGER PRIMARY KEY, generation INTEGER, mode INTEGER, "
      "links INTEGER, uid INTEGER, gid INTEGER, rdev INTEGER, size INTEGER, allocated INTEGER, "
      "atime INTEGER, atime_ns INTEGER, mtime INTEGER, mtime_ns INTEGER, ctime INTEGER, "
      "ctime_ns INTEGER, parent INTEGER, next_position INTEGER, flags INTEGER)";
  // The table gets one more column, `birth`, when the first birth time is stored. This is its
  // definition from then on.
  static std::string schema_with_birth();
  static bool has_birth_column(Database& database);

  explicit InodeTable(Volume& volume);
  ~InodeTable() override;

  // Null if there is none. Throws EIO once the database is abandoned, for a cached inode too.
  const Inode* find(InodeId id);
  // Throws ESTALE if there is none.
  const Inode& get(InodeId id);
  Inode& edit(Change& change, InodeId id);
  // Gives it its number and generation.
  Inode& add(Change& change, Inode inode);
  void erase(InodeId id);
  // Drops unchanged inodes if there are too many.
  void shrink();
  // Drops them however few there are.
  void forget_rows();

  void retain(InodeId id);
  // Returns whether any reference is left.
  bool release(InodeId id, std::uint64_t references);
  bool is_retained(InodeId id) const;
  void release_all();

  std::uint64_t count() const;
  InodeId next_id() const;
  // For the repair of counters that an audit found wrong.
  void correct(Change& change, std::int64_t count_error, InodeId highest);
  // Reads a row of `SELECT * FROM inodes`, but for its birth time.
  static Inode from_row(const Rows& row);

  std::size_t dirty_rows() const override;
  void save_rows() override;

 private:
  struct Slot {
    Inode inode;
    bool dirty = false;
  };

  void put(const Inode& inode);

  Volume& volume_;
  const Database& database_;
  bool has_birth_;
  Statement select_;
  std::unique_ptr<Statement> put_;
  Statement erase_;
  std::unordered_map<InodeId, Slot> slots_;
  std::vector<InodeId> dirty_;
  std::unordered_map<InodeId, std::uint64_t> references_;
  std::uint64_t count_;
  std::uint64_t last_id_;
  const std::uint32_t generation_;
};

}  // namespace ldpcfs
