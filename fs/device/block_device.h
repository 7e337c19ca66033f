// A member that is a block device.
#pragma once

#include <string>

#include "fs/device/host.h"

namespace ldpcfs {

// As Host::open and Host::create, and SystemHostOptions.
DevicePtr open_block_device(const std::string& named, Access access, bool reads_released);
DevicePtr create_block_device(const std::string& named);

// Throws Error, having written nothing, unless the device is writable at any place, idle and,
// without `force`, blank.
void vet_block_device(const std::string& named, bool force);

}  // namespace ldpcfs
