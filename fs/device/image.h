// A member in a directory: one sparse file, the image, that grows as it is used.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "fs/device/host.h"

namespace ldpcfs {

inline constexpr std::string_view kImageName = "ldpcfs.img";

std::string image_path(const std::string& directory);

// An empty image is what an interrupted create leaves. It is no member.
bool holds_image(const std::string& directory);

// As Host::open and Host::create.
DevicePtr open_image(const std::string& directory, Access access);
DevicePtr create_image(const std::string& directory);

// As DeviceInfo::filesystem, for an open file or directory.
std::uint64_t filesystem_number(int fd);

}  // namespace ldpcfs
