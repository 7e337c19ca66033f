// Text as udev keeps it in its properties and in the names of its links.
#pragma once

#include <string>
#include <string_view>

namespace ldpcfs::tools {

// With \xNN for each byte that may not be in the name of a link, as in ID_FS_LABEL_ENC; and back.
std::string udev_encoded(std::string_view text);
std::string udev_decoded(std::string_view text);

// With an underscore for each such byte, as in ID_FS_LABEL.
std::string udev_plain(std::string_view text);

}  // namespace ldpcfs::tools
