// A member that is a block device.
#pragma once

#include <string>

#include "fs/device/host.h"

namespace ldpcfs {

// As Host::open and Host::create.
DevicePtr open_block_device(const std::string& path, Access access);
DevicePtr create_block_device(const std::string& path);

// Throws Error, having written nothing, unless the device is writable at any place, idle and,
// without `force`, blank.
void vet_block_device(const std::string& path, bool force);

}  // namespace ldpcfs
