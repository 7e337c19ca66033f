#include "fs/meta/settings.h"

namespace ldpcfs {

Settings::Settings(Database& database)
    : put_(database, "REPLACE INTO settings VALUES (?, ?)"),
      erase_(database, "DELETE FROM settings WHERE name = ?") {
  Statement all(database, "SELECT name, value FROM settings");
  for (Rows rows = all.query(); rows.next();) {
    values_[rows.text(0)] = rows.get(1);
  }
}

std::uint64_t Settings::get(std::string_view name) const {
  const auto found = values_.find(name);
  return found == values_.end() ? 0 : found->second;
}

void Settings::set(std::string_view name, std::uint64_t value) {
  if (get(name) == value) {
    return;
  }
  // First, so that nothing can fail between the row and its copy.
  const auto copy = values_.try_emplace(std::string(name)).first;
  if (value == 0) {
    erase_.run(name);
    values_.erase(copy);
  } else {
    put_.run(name, value);
    copy->second = value;
  }
}

std::string Settings::text(std::string_view name) const {
  const std::string start = std::string(name) + '\0';
  const auto found = values_.lower_bound(start);
  const bool is_set =
      found != values_.end() && found->first.starts_with(start) && found->second != 0;
  return is_set ? found->first.substr(start.size()) : "";
}

void Settings::set_text(std::string_view name, std::string_view text) {
  const std::string start = std::string(name) + '\0';
  const std::string old = this->text(name);
  if (old != text) {
    set(start + old, 0);
    set(start + std::string(text), text.empty() ? 0 : 1);
  }
}

std::vector<std::string> Settings::names(std::string_view prefix) const {
  std::vector<std::string> names;
  for (auto row = values_.lower_bound(prefix);
       row != values_.end() && row->first.starts_with(prefix); ++row) {
    if (row->second != 0) {
      names.push_back(row->first.substr(0, row->first.find('\0')));
    }
  }
  return names;
}

void Settings::erase(std::string_view name) {
  set(name, 0);
  set_text(name, "");
}

void Settings::save_all() {
  for (const auto& [name, value] : values_) {
    if (value != 0) {
      put_.run(std::string_view(name), value);
    }
  }
}

}  // namespace ldpcfs
