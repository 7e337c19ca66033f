// Small questions about paths and files.
#pragma once

#include <sys/stat.h>

#include <string>
#include <string_view>
#include <vector>

namespace ldpcfs {

std::string child_path(const std::string& directory, std::string_view name);

// Absolute, without symbolic links, "." or "..". Throws Error.
std::string resolved_path(const std::string& path);

// The resolved directory in which the last name of `path` stands. That name need not exist.
std::string resolved_parent(const std::string& path);

// Sorted, without "." and "..". Throws Error.
std::vector<std::string> names_in(const std::string& directory);

// `name` is for the text of the Error.
struct stat status_of(int fd, const std::string& name);

bool is_same_file(const struct stat& a, const struct stat& b);

}  // namespace ldpcfs
