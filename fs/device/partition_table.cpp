#include "fs/device/partition_table.h"

#include <blkid.h>
#include <fcntl.h>
#include <libfdisk.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <memory>

#include "fs/base/byte_range.h"
#include "fs/base/descriptor.h"
#include "fs/base/error.h"
#include "fs/base/text.h"
#include "fs/device/buffer.h"
#include "fs/device/signature.h"
#include "fs/device/timed_calls.h"

namespace ldpcfs {
namespace {

// These are of the UEFI specification, chapter 5.
constexpr std::string_view kGptMagic = "EFI PART";
constexpr std::uint64_t kEntriesBytes = 16 * kKiB;
constexpr std::size_t kOtherHeaderOffset = 32;
constexpr std::size_t kMbrTypeOffset = 450;
constexpr std::byte kProtectiveType{0xee};
constexpr std::size_t kMbrMagicOffset = 510;
constexpr std::string_view kMbrMagic = "\x55\xaa";
// libblkid's unit, whatever the disk's own.
constexpr std::uint64_t kBlkidSectorBytes = 512;

using TableKind = TableState::Kind;

// One copy of the table. The primary includes the protective MBR.
struct TableCopy {
  ByteRange range;
  // Within the range.
  std::uint64_t header = 0;
  Buffer bytes = BufferPool().take(round_up(range.length, kBlockBytes));

  std::string_view text(std::uint64_t offset, std::size_t length) const {
    return text_of({bytes.get() + offset, length});
  }

  bool read_from(int fd) const {
    const ssize_t length = ::pread(fd, bytes.get(), range.length, range.offset);
    note_progress();
    return length == static_cast<ssize_t>(range.length);
  }

  bool write_to(int fd) const {
    const ssize_t length = ::pwrite(fd, bytes.get(), range.length, range.offset);
    note_progress();
    return length == static_cast<ssize_t>(range.length);
  }

  // Sectors around one that cannot be written still are.
  bool write_durably_to(int fd) const {
    const bool whole = write_to(fd);
    for (std::uint64_t done = 0; !whole && done < range.length;) {
      const std::uint64_t at = range.offset + done;
      const std::uint64_t length =
          std::min(round_up(at + 1, kBlockBytes) - at, range.length - done);
      const TableCopy piece{{at, length}};
      std::memcpy(piece.bytes.get(), bytes.get() + done, length);
      piece.write_to(fd);
      done += length;
    }
    return ::fdatasync(fd) == 0 && whole;
  }
};

struct TableGeometry {
  explicit TableGeometry(int fd) : disk(readable_bytes(fd)), sector(sector_bytes(fd)) {}

  std::uint64_t partition() const {
    const std::uint64_t end = minus(disk, kEntriesBytes + sector) / kMiB * kMiB;
    return sector <= kBlockBytes ? minus(end, kPartitionStart) : 0;
  }

  TableCopy primary() const {
    return {{0, 2 * sector + kEntriesBytes}, sector};
  }

  TableCopy backup() const {
    return {{disk - kEntriesBytes - sector, kEntriesBytes + sector}, kEntriesBytes};
  }

  // A sparse file of the disk's size.
  Descriptor make_model() const {
    Descriptor model(::memfd_create("ldpcfs-table", MFD_CLOEXEC));
    if (!model || ::ftruncate(model.get(), disk) != 0) {
      throw_errno("cannot make a partition table in memory");
    }
    return model;
  }

  std::uint64_t disk;
  std::uint64_t sector;
};

std::string text_or_empty(const char* text) {
  return text != nullptr ? text : "";
}

TableState parse_copy(const TableGeometry& geometry, const TableCopy& copy) {
  const Descriptor model = geometry.make_model();
  const std::unique_ptr<blkid_struct_probe, void (*)(blkid_probe)> probe(blkid_new_probe(),
                                                                         blkid_free_probe);
  if (!copy.write_to(model.get()) || !probe ||
      blkid_probe_set_device(probe.get(), model.get(), 0, geometry.disk) != 0) {
    throw Error(ENOMEM, "cannot read a partition table in memory");
  }
  blkid_probe_set_sectorsize(probe.get(), geometry.sector);
  blkid_probe_set_partitions_flags(probe.get(), BLKID_PARTS_FORCE_GPT);
  blkid_partlist list = blkid_probe_get_partitions(probe.get());
  blkid_parttable table = list != nullptr ? blkid_partlist_get_table(list) : nullptr;
  if (table == nullptr || text_or_empty(blkid_parttable_get_type(table)) != "gpt") {
    return {};
  }
  blkid_partition only =
      blkid_partlist_numof_partitions(list) == 1 ? blkid_partlist_get_partition(list, 0) : nullptr;
  if (only == nullptr || text_or_empty(blkid_partition_get_type_string(only)) != kPartitionType ||
      blkid_partition_get_start(only) * kBlkidSectorBytes != kPartitionStart) {
    return {TableKind::kForeign};
  }
  return {TableKind::kOurs, 0,
          blkid_partition_get_size(only) * kBlkidSectorBytes != geometry.partition(),
          text_or_empty(blkid_parttable_get_id(table)),
          text_or_empty(blkid_partition_get_uuid(only))};
}

TableState read_copy(int fd, const TableGeometry& geometry, const TableCopy& copy) {
  if (!copy.read_from(fd)) {
    return {};
  }
  const std::string_view magic = copy.text(copy.header, kGptMagic.size());
  if (magic.find_first_not_of('\0') != std::string_view::npos) {
    return magic == kGptMagic ? parse_copy(geometry, copy) : TableState();
  }
  std::memcpy(copy.bytes.get() + copy.header, kGptMagic.data(), kGptMagic.size());
  TableState state = parse_copy(geometry, copy);
  state.kind = state.kind == TableKind::kOurs ? TableKind::kReleased : TableKind::kAbsent;
  return state;
}

bool is_valid(const TableState& copy) {
  return copy.kind == TableKind::kOurs || copy.kind == TableKind::kForeign;
}

void require_of_fdisk(bool success) {
  if (!success) {
    throw Error(EINVAL, "libfdisk cannot make a partition table for this disk");
  }
}

void format_model(const Descriptor& model, const TableGeometry& geometry, const TableState& old) {
  const std::unique_ptr<fdisk_context, void (*)(fdisk_context*)> context(fdisk_new_context(),
                                                                         fdisk_unref_context);
  const std::unique_ptr<fdisk_partition, void (*)(fdisk_partition*)> partition(
      fdisk_new_partition(), fdisk_unref_partition);
  require_of_fdisk(context && partition);
  fdisk_disable_dialogs(context.get(), 1);
  fdisk_save_user_sector_size(context.get(), geometry.sector, geometry.sector);
  require_of_fdisk(fdisk_assign_device_by_fd(context.get(), model.get(), "ldpcfs", 0) == 0 &&
                   fdisk_create_disklabel(context.get(), "gpt") == 0);
  const std::unique_ptr<fdisk_parttype, void (*)(fdisk_parttype*)> type(
      fdisk_label_parse_parttype(fdisk_get_label(context.get(), nullptr), kPartitionType),
      fdisk_unref_parttype);
  require_of_fdisk(type && fdisk_partition_set_type(partition.get(), type.get()) == 0 &&
                   fdisk_partition_set_name(partition.get(), "ldpcfs") == 0);
  fdisk_partition_set_partno(partition.get(), 0);
  fdisk_partition_set_start(partition.get(), kPartitionStart / geometry.sector);
  fdisk_partition_set_size(partition.get(), geometry.partition() / geometry.sector);
  fdisk_partition_size_explicit(partition.get(), 1);
  if (!old.disk_id.empty() && !old.partition_id.empty()) {
    require_of_fdisk(fdisk_set_disklabel_id_from_string(context.get(), old.disk_id.c_str()) == 0 &&
                     fdisk_partition_set_uuid(partition.get(), old.partition_id.c_str()) == 0);
  }
  require_of_fdisk(fdisk_add_partition(context.get(), partition.get(), nullptr) == 0 &&
                   fdisk_write_disklabel(context.get()) == 0);
}

}  // namespace

bool TableState::is_sound() const {
  return kind == Kind::kOurs && damaged_copies == 0 && !outdated;
}

std::uint64_t partition_bytes(int fd) {
  return TableGeometry(fd).partition();
}

TableState read_table(int fd) {
  const TableGeometry geometry(fd);
  if (geometry.partition() == 0) {
    return {};
  }
  const TableCopy head = geometry.primary();
  const TableState primary = read_copy(fd, geometry, head);
  const TableState backup = read_copy(fd, geometry, geometry.backup());
  const bool by_primary =
      is_valid(primary) || (!is_valid(backup) && primary.kind == TableKind::kReleased);
  TableState state = by_primary ? primary : backup;
  bool primary_is_whole = primary.kind == TableKind::kOurs;
  if (primary_is_whole) {
    const std::uint64_t backup_sector =
        load_u64(head.bytes.get() + head.header + kOtherHeaderOffset);
    state.outdated = state.outdated || backup_sector != geometry.disk / geometry.sector - 1;
    primary_is_whole = head.bytes.get()[kMbrTypeOffset] == kProtectiveType &&
                       head.text(kMbrMagicOffset, kMbrMagic.size()) == kMbrMagic;
  }
  const bool backup_is_whole = backup.kind == TableKind::kOurs || state.outdated;
  state.damaged_copies = (primary_is_whole ? 0 : 1) + (backup_is_whole ? 0 : 1);
  return state;
}

void write_table(int fd, const TableState& old, const std::string& path) {
  const TableGeometry geometry(fd);
  const Descriptor model = geometry.make_model();
  format_model(model, geometry, old);
  // The copy that the disk is known by goes last, so that a crash leaves one.
  std::array<TableCopy, 2> copies = {geometry.backup(), geometry.primary()};
  if (read_copy(fd, geometry, copies[1]).kind != TableKind::kOurs) {
    std::swap(copies[0], copies[1]);
  }
  bool any = false;
  for (const TableCopy& copy : copies) {
    require_of_fdisk(copy.read_from(model.get()));
    any = copy.write_durably_to(fd) || any;
  }
  if (!any) {
    throw Error(EIO, "cannot write a partition table to " + shell_word(path) + "; check the disk");
  }
  // Only other tools need the kernel's node for the partition.
  ::ioctl(fd, BLKRRPART);
}

void erase_table(int fd, const std::string& path) {
  const TableGeometry geometry(fd);
  if (geometry.partition() == 0) {
    throw Error(ENODEV, shell_word(path) + " has no disk behind it");
  }
  bool both = true;
  for (const TableCopy& copy : {geometry.primary(), geometry.backup()}) {
    std::memset(copy.bytes.get(), 0, copy.range.length);
    both = copy.write_durably_to(fd) && both;
  }
  if (!both) {
    throw Error(EIO, "cannot erase the partition table of " + shell_word(path));
  }
}

}  // namespace ldpcfs
