#include "tests/fuzz/specimen.h"

#include <sys/stat.h>

#include <algorithm>

#include "fs/base/log.h"
#include "fs/files/acl.h"
#include "fs/files/tables.h"
#include "fs/maintenance/pool.h"
#include "fs/maintenance/spare_records.h"
#include "fs/members/discovery.h"
#include "tests/sim/failure.h"

namespace ldpcfs::fuzz {
namespace {

// More than the least, so that a forged size can be too small as well as too large.
constexpr std::uint64_t kDiskBytes = 24 * kMiB;
// These take two rows, and so a tree with an interior page.
constexpr std::uint64_t kTailBytes = 6000;
constexpr std::uint64_t kFileBytes = 16 * kKiB;
// So many of the longest names do not fit one page.
constexpr unsigned kLongNames = 17;

InodeId add_file(Specimen& specimen, Filesystem& files, const char* name, std::uint64_t size) {
  Bytes& bytes = specimen.files[name] = Bytes(size);
  Dice(specimen.files.size()).fill(bytes);
  const InodeId file = files.tree().create(kRootInode, name, {S_IFREG | 0644}, {}).inode;
  files.contents().write(file, 0, bytes);
  return file;
}

// They fill a stripe, leave a tail, share extents and have holes.
void add_data(Specimen& specimen, Filesystem& files) {
  const std::uint64_t stripe =
      files.tables().store.codes.format_for(specimen.disks.size())->stripe_bytes();
  const InodeId two = add_file(specimen, files, "two", kFileBytes);
  add_file(specimen, files, "filler", stripe + kTailBytes - 2 * kFileBytes - 1);
  const InodeId one = add_file(specimen, files, "one", kFileBytes + 1);

  Bytes& of_one = specimen.files["one"];
  Bytes& of_two = specimen.files["two"];
  files.contents().zero(one, 3000, 5000, true);
  std::fill_n(&of_one[3000], 5000, std::byte{0});
  files.contents().clone(one, 0, two, kFileBytes, 10000);
  of_two.insert(of_two.end(), of_one.begin(), of_one.begin() + 10000);
}

void add_other_files(Filesystem& files) {
  Tree& tree = files.tree();
  const InodeId directory = tree.create(kRootInode, "directory", {S_IFDIR | 0755}, {}).inode;
  files.properties().set_xattr(directory, kDefaultAclName, sample_acl(), XattrMode::kAny);
  const InodeId inner = tree.create(directory, "inner", {S_IFDIR | 0755}, {}).inode;
  tree.create(directory, "link", {S_IFLNK | 0777, 0, "../one"}, {});
  const InodeId device = tree.create(directory, "device", {S_IFCHR | 0600, 0x103}, {}).inode;
  for (const char* name : {"small", "orphan"}) {
    const InodeId file = tree.create(directory, name, {S_IFREG | 0644}, {}).inode;
    files.contents().write(file, 0, bytes_of(name));
    files.properties().set_xattr(file, "user.note", name, XattrMode::kAny);
  }
  const InodeId small = tree.lookup(directory, "small").value().inode;
  files.properties().set_xattr(small, "user.overflowing", std::string(9000, 'x'), XattrMode::kAny);
  tree.link(small, kRootInode, "again");
  tree.unlink(directory, "orphan");
  for (unsigned i = 0; i < kLongNames; ++i) {
    tree.link(device, inner, std::string(kMaxNameBytes, static_cast<char>('a' + i)));
  }
  // This leaves a list of free pages.
  files.properties().set_xattr(small, "user.gone", std::string(9000, 'y'), XattrMode::kAny);
  files.properties().remove_xattr(small, "user.gone");
}

void note_pages(Specimen& specimen, PageStore& pages) {
  for (std::uint32_t number = 0; number < pages.pages(); ++number) {
    Specimen::Page& page = specimen.pages.emplace_back(Specimen::Page{Bytes(kPageBytes)});
    pages.read(number, page.bytes.data());
    page.copies = specimen.host.find(page.bytes);
  }
  const Buffer top = pages.mirror().read({&specimen.assembly.state.root.top, 1});
  specimen.top_of_map.bytes.assign(top.get(), top.get() + kPageBytes);
  specimen.top_of_map.copies = specimen.host.find(specimen.top_of_map.bytes);
  sim::require(specimen.top_of_map.copies.size() >= specimen.disks.size(),
               "the copies of a page cannot be found by their bytes");
}

void note_segment(Specimen& specimen, Store& store) {
  SegmentRecord& record = specimen.segment = store.segments.select(&SegmentRecord::matters).at(0);
  specimen.format = record.layout->format;
  specimen.layout = record.layout->encode();
  record.layout.reset();
  record.length = specimen.format->stripe_bytes();
  record.usage = {.referenced = record.length, .live = record.length};
  const Span stripe{store.segments.find(record.id), 0, record.length};
  for (const Slice& slice : store.reader.read({&stripe, 1})) {
    specimen.stripe_data.insert(specimen.stripe_data.end(), slice.bytes.begin(), slice.bytes.end());
  }
}

}  // namespace

std::string sample_acl() {
  ByteWriter writer;
  writer.put<std::uint32_t>(2);
  // user::rwx user:1000:r-- group::r-x group:1000:r-- mask::r-x other::---
  for (const auto& [tag, rights] : {std::pair(1, 7), {2, 4}, {4, 5}, {8, 4}, {16, 5}, {32, 0}}) {
    writer.put<std::uint16_t>(tag);
    writer.put<std::uint16_t>(rights);
    writer.put<std::uint32_t>(tag == 2 || tag == 8 ? 1000 : -1);
  }
  return std::string(text_of(writer.take()));
}

Specimen& Specimen::fresh() {
  static Specimen shared;
  shared.host.restore();
  return shared;
}

Specimen::Specimen() : disks{"/disks/directory1", "/disks/directory2", "/disks/device"} {
  redirect_log([](Severity, std::string_view) {});
  host.add_disk(disks[0], kDiskBytes, 1);
  host.add_disk(disks[1], kDiskBytes, 2);
  host.add_disk(disks[2], kDiskBytes, 0);
  Pool::create(host, {disks, "ldpc", 1});
  {
    Pool pool(host, {.disks = disks, .threads = false});
    add_data(*this, pool.files());
    add_other_files(pool.files());
    // So that the settings have each kind of text.
    save_spare(pool.files().tables().volume, {MemberId{1}, "/disks/spare"});
    pool.run({.kind = JobRequest::Kind::kScrub});
    pool.files().tables().volume.commit();
  }
  assembly = assemble(discover_disks(host, disks, Access::kWrite));
  Volume volume(host, assembly, {.writable = false, .threads = false});
  note_pages(*this, volume.pages());
  note_segment(*this, volume.store());
  host.check_contract();
  host.mark();
}

void Specimen::lose(const Page& page) {
  Bytes spoilt = page.bytes;
  spoilt.back() ^= std::byte{1};
  for (const MemoryHost::Spot& copy : page.copies) {
    host.poke(copy, spoilt);
  }
}

}  // namespace ldpcfs::fuzz
