// The JSON that a command printed. It keeps nlohmann's slow header out of the tests.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

namespace ldpcfs::test {

// Everything throws if the text is not JSON, a key is absent or a value has another type.
class Report {
 public:
  explicit Report(const std::string& json);

  Report operator[](const std::string& key) const;
  Report operator[](std::size_t index) const;
  std::vector<Report> items() const;

  std::string text() const;
  std::vector<std::string> texts() const;
  std::uint64_t number() const;
  bool flag() const;
  bool is_null() const;
  std::string dump() const;

 private:
  struct Node;
  explicit Report(std::shared_ptr<const Node> node);

  std::shared_ptr<const Node> node_;
};

}  // namespace ldpcfs::test
