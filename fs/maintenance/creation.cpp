#include "fs/maintenance/creation.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>

#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/base/text.h"
#include "fs/maintenance/history.h"
#include "fs/meta/volume.h"

namespace ldpcfs {
namespace {

// Bounds the memory that the table of segments takes.
constexpr std::uint64_t kZonesAimedFor = 65536;
// Small members get small zones, since each sets a few aside.
constexpr std::uint64_t kLeastZonesAimedFor = 256;
constexpr std::uint64_t kUsualZoneBytes = 4 * kMiB;
// What is left of a zone after its last whole chunk is wasted.
constexpr std::uint64_t kChunksAimedFor = 8;

// What the member can expect to fill, given the others on its filesystem.
std::uint64_t expected_size(const Device& device, const std::vector<DevicePtr>& all,
                            std::uint64_t cap) {
  const DeviceInfo& info = device.info();
  if (info.filesystem == 0) {
    return info.capacity;
  }
  const std::uint64_t share =
      info.capacity / std::count_if(all.begin(), all.end(), [&](const DevicePtr& other) {
        return other->info().filesystem == info.filesystem;
      });
  return cap == 0 ? share : std::min(cap, share);
}

std::uint64_t choose_zone_bytes(const std::vector<DevicePtr>& devices, std::uint64_t cap,
                                const Policy& policy) {
  std::uint64_t smallest = UINT64_MAX;
  std::uint64_t largest = 0;
  for (const DevicePtr& device : devices) {
    smallest = std::min(smallest, expected_size(*device, devices, cap));
    largest = std::max(largest, expected_size(*device, devices, cap));
  }
  const std::uint64_t chunk = StripeFormat(CodeId{}, policy.code, kMaxZoneBytes).chunk_bytes();
  const std::uint64_t wanted = std::max({kUsualZoneBytes, std::bit_ceil(largest / kZonesAimedFor),
                                         std::bit_ceil(kChunksAimedFor * chunk)});
  return std::clamp(std::min(wanted, std::bit_floor(smallest / kLeastZonesAimedFor)), kMinZoneBytes,
                    kMaxZoneBytes);
}

void format_devices(Host& host, const std::vector<DevicePtr>& devices, const CreateOptions& options,
                    const Policy& policy, Features features) {
  Assembly assembly;
  assembly.state.id = {host.random(), host.random()};
  assembly.state.zone_bytes = choose_zone_bytes(devices, options.size, policy);
  assembly.state.label = options.label;
  assembly.state.features = features;
  Volume volume(host, assembly, {.writable = true, .threads = false});
  Store& store = volume.store();
  try {
    store.codes.set_policy(policy);
    for (const DevicePtr& device : devices) {
      const MemberPtr member = store.roster.adopt(device, MemberId{host.random()}, options.size);
      store.roster.request(member, Transition::kJoin);
      store.roster.request(member, Transition::kActivate);
    }
    store.allocator.refresh();
    volume.set_policy(policy);
    History(volume).record(
        Event::Kind::kCommand,
        fmt::format("create --parity {} with {}", policy.parity, paths_of(store.roster.all())));
    Filesystem::format(volume, options.owner);
    for (const MemberPtr& member : store.roster.all()) {
      if (!member->active()) {
        throw Error(EIO, fmt::format("{}: {}", member->path(), member->reason()));
      }
    }
  } catch (const Error& error) {
    for (std::size_t i = 0; i < store.roster.all().size(); ++i) {
      wipe_superblocks(host, devices[i], store.roster.all()[i]->size());
    }
    if (error.what() == describe_errno(ENOSPC)) {
      throw Error(ENOSPC, "the disks have too little room for a pool of this width");
    }
    throw;
  }
}

}  // namespace

Policy make_policy(const std::string& spec, std::size_t disks, std::optional<unsigned> parity) {
  if (disks > codec::kMaxColumns) {
    throw Error(EINVAL,
                fmt::format("a pool has at most {} disks, not {}", codec::kMaxColumns, disks));
  }
  try {
    const codec::CodePtr code = codec::make_code(spec, disks, parity);
    CodeBook::check_usable(code, kMinZoneBytes);
    return {code, parity.value_or(code->tolerance())};
  } catch (const codec::Error& error) {
    throw Error(EINVAL, error.what());
  }
}

void check_member_cap(std::uint64_t size) {
  if (size != 0 && size < kMinMemberBytes) {
    throw Error(EINVAL, fmt::format("a size of {} is too small; a member needs at least {}",
                                    format_size(size), format_size(kMinMemberBytes)));
  }
}

void check_label(const std::string& label) {
  if (label.size() > kMaxLabelBytes) {
    throw Error(EINVAL, fmt::format("a label has at most {} bytes", kMaxLabelBytes));
  }
}

void create_pool(Host& host, const CreateOptions& options, Features features) {
  check_label(options.label);
  check_member_cap(options.size);
  const Policy policy = make_policy(options.code, options.disks.size(), options.parity);
  for (const std::string& warning : host.vet(options.disks, {}, options.force)) {
    log(Severity::kWarning, warning);
  }
  std::vector<DevicePtr> devices;
  try {
    for (const std::string& path : options.disks) {
      devices.push_back(host.create(path));
    }
    format_devices(host, devices, options, policy, features);
  } catch (const Error&) {
    for (const DevicePtr& device : devices) {
      erase_device(host, device);
    }
    throw;
  }
}

}  // namespace ldpcfs
