// Times for people.
#pragma once

#include <cstdint>
#include <string>

namespace ldpcfs::tools {

// Seconds since 1970 as "2031-05-17 04:30:00", in the local zone.
std::string format_time(std::int64_t seconds);

// As "45 s", "12 min 5 s", "3 h 20 min" or "2 d 4 h".
std::string format_duration(std::uint64_t seconds);

}  // namespace ldpcfs::tools
