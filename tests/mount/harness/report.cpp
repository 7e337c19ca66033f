#include "tests/mount/harness/report.h"

#include <nlohmann/json.hpp>

namespace ldpcfs::test {

struct Report::Node {
  explicit Node(nlohmann::json parsed) : value(std::move(parsed)) {}

  nlohmann::json value;
};

Report::Report(const std::string& json)
    : node_(std::make_shared<const Node>(nlohmann::json::parse(json))) {}

Report::Report(std::shared_ptr<const Node> node) : node_(std::move(node)) {}

Report Report::operator[](const std::string& key) const {
  return Report(std::make_shared<const Node>(node_->value.at(key)));
}

Report Report::operator[](std::size_t index) const {
  return Report(std::make_shared<const Node>(node_->value.at(index)));
}

std::vector<Report> Report::items() const {
  std::vector<Report> items;
  for (const nlohmann::json& item : node_->value.get_ref<const nlohmann::json::array_t&>()) {
    items.push_back(Report(std::make_shared<const Node>(item)));
  }
  return items;
}

std::string Report::text() const {
  return node_->value.get<std::string>();
}

std::vector<std::string> Report::texts() const {
  return node_->value.get<std::vector<std::string>>();
}

std::uint64_t Report::number() const {
  return node_->value.get<std::uint64_t>();
}

bool Report::flag() const {
  return node_->value.get<bool>();
}

bool Report::is_null() const {
  return node_->value.is_null();
}

std::string Report::dump() const {
  return node_->value.dump(2);
}

}  // namespace ldpcfs::test
