#include "fs/members/disk.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cstring>

#include "fs/base/error.h"
#include "fs/base/log.h"

namespace ldpcfs {
namespace {

constexpr std::uint64_t kFarthestSite = kGiB;
// Keeps damage that recurs at a power-of-two stride from hitting both sites alike.
constexpr std::uint64_t kSiteSkew = 512 * kKiB;
constexpr std::uint64_t kMostLogBytes = 4 * kMiB;

using Site = std::array<std::optional<Superblock>, 2>;

class SiteReader {
 public:
  SiteReader(Host& host, DevicePtr device) : host_(host), device_(std::move(device)) {}

  Site read(std::uint64_t offset) {
    return {read_slot(offset), read_slot(offset + kSlotBytes)};
  }

 private:
  std::optional<Superblock> read_slot(std::uint64_t offset) {
    const Buffer buffer = buffers_.take(kSlotBytes);
    if (offset + kSlotBytes > device_->info().capacity || !fetch(offset, kBlockBytes, buffer)) {
      return std::nullopt;
    }
    const std::optional<std::size_t> length = superblock_length({buffer.get(), kBlockBytes});
    if (!length || (*length > kBlockBytes && !fetch(offset, *length, buffer))) {
      return std::nullopt;
    }
    return decode_superblock({buffer.get(), *length}, offset);
  }

  bool fetch(std::uint64_t offset, std::uint64_t length, const Buffer& buffer) {
    Request request{
        device_, Request::Op::kRead, offset, round_up(length, kBlockBytes), buffer.get(), buffer};
    host_.run({&request, 1});
    if (request.error == ETIMEDOUT) {
      throw Error(ETIMEDOUT, "the disk does not answer");
    }
    return request.error == 0;
  }

  Host& host_;
  DevicePtr device_;
  BufferPool buffers_;
};

const Superblock* any_of_site(const Site& site) {
  return site[0] ? &*site[0] : (site[1] ? &*site[1] : nullptr);
}

std::uint64_t far_site_of(const Superblock& superblock) {
  return superblock_sites(superblock.state.find(superblock.self)->size)[1];
}

// The round of the newest superblock in `site` that is of the same member as `own`.
std::optional<std::uint64_t> newest_round(const Site& site, const Superblock& own) {
  std::optional<std::uint64_t> newest;
  for (const std::optional<Superblock>& copy : site) {
    if (copy && copy->self == own.self && copy->state.id == own.state.id) {
      newest = std::max(newest.value_or(0), copy->state.stamp.round);
    }
  }
  return newest;
}

// The head's two slots differ on the far site while it moves. Without them it can be anywhere.
std::vector<std::uint64_t> far_sites_to_try(const Site& head) {
  std::vector<std::uint64_t> offsets;
  for (const std::optional<Superblock>& copy : head) {
    if (copy && (offsets.empty() || offsets.front() != far_site_of(*copy))) {
      offsets.push_back(far_site_of(*copy));
    }
  }
  return offsets.empty() ? possible_far_sites() : offsets;
}

std::array<Site, 2> read_sites(SiteReader& reader) {
  std::array<Site, 2> sites = {reader.read(0), Site()};
  for (const std::uint64_t offset : far_sites_to_try(sites[0])) {
    Site far = reader.read(offset);
    const Superblock* own = any_of_site(any_of_site(sites[0]) != nullptr ? sites[0] : sites[1]);
    if (own == nullptr || newest_round(far, *own) > newest_round(sites[1], *own)) {
      sites[1] = std::move(far);
    }
  }
  if (any_of_site(sites[0]) == nullptr && any_of_site(sites[1]) == nullptr) {
    throw Error(ENOENT, "holds no ldpcfs superblock");
  }
  return sites;
}

Disk newest_of_sites(const std::array<Site, 2>& sites) {
  Disk disk;
  disk.superblock = *any_of_site(any_of_site(sites[0]) != nullptr ? sites[0] : sites[1]);
  unsigned bad = 0;
  for (const Site& site : sites) {
    for (const unsigned slot : {0U, 1U}) {
      const std::optional<Superblock>& copy = site[slot];
      if (!copy || copy->self != disk.superblock.self || copy->state.id != disk.state().id) {
        ++bad;
      } else if (copy->state.stamp.round >= disk.state().stamp.round) {
        disk.superblock = *copy;
        disk.slot = slot;
      }
    }
  }
  disk.bad_slots = bad;
  return disk;
}

}  // namespace

std::array<std::uint64_t, 2> superblock_sites(std::uint64_t size) {
  return {0, std::min(std::bit_floor(size / 2), kFarthestSite) + kSiteSkew};
}

ByteRange log_range(std::uint64_t size, std::uint64_t zone_bytes) {
  const std::uint64_t start = superblock_sites(size)[1] - kSiteSkew;
  if (zone_bytes == kMinZoneBytes) {
    return {start, kSiteSkew};
  }
  return {start + kMinZoneBytes, std::min(zone_bytes - kMinZoneBytes, kMostLogBytes)};
}

std::vector<std::uint64_t> possible_far_sites() {
  std::vector<std::uint64_t> offsets;
  for (std::uint64_t size = kMinMemberBytes; size <= 2 * kFarthestSite; size *= 2) {
    offsets.push_back(superblock_sites(size)[1]);
  }
  return offsets;
}

const std::string& Disk::path() const {
  return device->info().path;
}

const PoolState& Disk::state() const {
  return superblock.state;
}

void erase_device(Host& host, const DevicePtr& device) {
  try {
    host.erase(device);
  } catch (const Error& error) {
    log(Severity::kWarning, error.what());
  }
}

void wipe_superblocks(Host& host, const DevicePtr& device, std::uint64_t size) {
  const Buffer zeros = BufferPool().take(kBlockBytes);
  std::memset(zeros.get(), 0, kBlockBytes);
  // Any other far site may be a former one.
  std::vector<std::uint64_t> sites = possible_far_sites();
  std::erase(sites, superblock_sites(size)[1]);
  std::ranges::copy(superblock_sites(size), std::back_inserter(sites));
  std::vector<Request> requests;
  for (const std::uint64_t site : sites) {
    for (const std::uint64_t offset : {site, site + kSlotBytes}) {
      if (offset + kBlockBytes <= device->info().capacity) {
        requests.push_back({device, Request::Op::kWrite, offset, kBlockBytes, zeros.get(), zeros});
      }
    }
  }
  if (device->info().filesystem == 0) {
    host.run(requests);
    Request flush{device, Request::Op::kFlush};
    host.run({&flush, 1});
  }
  erase_device(host, device);
}

std::vector<std::uint64_t> find_former_slots(Host& host, const DevicePtr& device, MemberId self,
                                             std::uint64_t size) {
  SiteReader reader(host, device);
  std::vector<std::uint64_t> slots;
  for (const std::uint64_t offset : possible_far_sites()) {
    const Site site = offset == superblock_sites(size)[1] ? Site() : reader.read(offset);
    for (const unsigned slot : {0U, 1U}) {
      if (const std::optional<Superblock>& copy = site[slot]; copy && copy->self == self) {
        slots.push_back(offset + slot * kSlotBytes);
      }
    }
  }
  return slots;
}

Disk examine_disk(Host& host, const DevicePtr& device) {
  try {
    SiteReader reader(host, device);
    Disk disk = newest_of_sites(read_sites(reader));
    disk.device = device;
    // The rest of that disk may hold what was in other partitions.
    if (device->info().table == PartitionTable::kLost &&
        !disk.state().find(disk.superblock.self)->partitioned) {
      throw Error(ENOENT, "has lost the partition that holds a member; make that partition again");
    }
    return disk;
  } catch (const NewerFormat& error) {
    throw NewerFormat(fmt::format("{}: {}", device->info().path, error.what()), error.pool());
  } catch (const Error& error) {
    throw Error(error.code(), fmt::format("{}: {}", device->info().path, error.what()));
  }
}

}  // namespace ldpcfs
