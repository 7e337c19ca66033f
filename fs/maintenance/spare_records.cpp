#include "fs/maintenance/spare_records.h"

#include <fmt/core.h>

#include <sstream>

#include "fs/maintenance/job_settings.h"

namespace ldpcfs {
namespace {

// The spare's id follows. Its text is "ID CAP MEMBER REPLACES PATH", with the numbers in hex.
constexpr std::string_view kSparePrefix = "spare/";

std::string spare_setting(const SpareRecord& spare) {
  return std::string(kSparePrefix) + to_string(spare.id);
}

std::optional<SpareRecord> parse_spare(const std::string& text) {
  std::istringstream words(text);
  std::uint64_t id = 0;
  std::uint64_t cap = 0;
  std::uint64_t member = 0;
  std::uint64_t replaces = 0;
  if (!(words >> std::hex >> id >> cap >> member >> replaces) || words.get() != ' ' ||
      words.peek() != '/' || text.find('\0') != std::string::npos) {
    return std::nullopt;
  }
  return SpareRecord{MemberId{id}, text.substr(static_cast<std::size_t>(words.tellg())), cap,
                     MemberId{member}, MemberId{replaces}};
}

}  // namespace

std::vector<SpareRecord> load_spares(Volume& volume) {
  std::vector<SpareRecord> spares;
  for (const std::string& name : setting_names(volume, kSparePrefix)) {
    std::optional<SpareRecord> spare = parse_spare(get_text_setting(volume, name));
    if (spare && spare_setting(*spare) == name) {
      spares.push_back(std::move(*spare));
    }
  }
  return spares;
}

void save_spare(Volume& volume, const SpareRecord& spare) {
  put_text_setting(volume, spare_setting(spare),
                   fmt::format("{:x} {:x} {:x} {:x} {}", raw(spare.id), spare.cap,
                               raw(spare.member), raw(spare.replaces), spare.path));
}

void forget_spare(Volume& volume, const SpareRecord& spare) {
  erase_settings(volume, spare_setting(spare));
}

void release_spare(Volume& volume, MemberId id) {
  for (SpareRecord& spare : load_spares(volume)) {
    if (spare.id == id && !volume.store().roster.find(spare.member)) {
      spare.replaces = {};
      save_spare(volume, spare);
    }
  }
}

bool is_recruit(const Store& store, const Disk& disk) {
  return disk.state().id == store.io.pool && disk.state().stamp.round == 0 &&
         !store.roster.find(disk.superblock.self);
}

std::optional<SpareRecord> spare_on(Volume& volume, const Disk& disk) {
  const Store& store = volume.store();
  if (!is_recruit(store, disk)) {
    return std::nullopt;
  }
  for (const SpareRecord& spare : load_spares(volume)) {
    // A crash while it was joining leaves it with the id that it was to have.
    const MemberId id = disk.superblock.self;
    if ((spare.id == id || spare.member == id) && !store.roster.find(spare.member)) {
      return spare;
    }
  }
  return std::nullopt;
}

void note_stand_in(Volume& volume, MemberId member) {
  put_setting(volume, member_setting(member, "stand_in"), 1);
}

bool is_stand_in(Volume& volume, const Member& member) {
  return get_setting(volume, member_setting(member.id(), "stand_in")) != 0;
}

}  // namespace ldpcfs
