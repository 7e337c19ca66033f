// A simulated machine with hard disks of any size, whose written blocks lie in one file. A block
// that is mirrored is stored once. Nothing fails, and there are no crashes.
//
// The model of time: a request costs a seek unless it starts where the disk's last one ended, and
// its bytes' time. A flush costs a seek. The disks of a batch work side by side.
#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include "fs/base/descriptor.h"
#include "tests/support/simulated_host.h"

namespace ldpcfs::scale {

// That which this process has used.
std::chrono::nanoseconds processor_time();

// For one thread.
class ImageHost : public SimulatedHost {
 public:
  static constexpr std::chrono::milliseconds kSeek{8};
  static constexpr std::uint64_t kBytesPerSecond = 200'000'000;

  // Blank disks, in an empty file.
  ImageHost(Descriptor file, unsigned disks, std::uint64_t capacity);
  // The disks as save() left them. They stay so in the file, whatever is written.
  explicit ImageHost(Descriptor file);

  void run(std::span<Request> requests) override;

  const std::vector<std::string>& paths() const;
  void enlarge_all(std::uint64_t capacity);
  void save();

  // Modelled, since the start.
  std::chrono::nanoseconds disk_time() const;
  // The part of processor_time() that went into playing the disks.
  std::chrono::nanoseconds own_time() const;
  // Hears of each batch that reads, with its modelled time.
  void on_reads(std::function<void(std::chrono::nanoseconds)> listener);

 private:
  static constexpr std::size_t kGroupBlocks = 256;
  // The number of a block in the file. 0 is the header, and stands for a block of zeros.
  using Slot = std::uint32_t;

  struct Platter {
    std::map<std::uint64_t, std::array<Slot, kGroupBlocks>> groups;
    std::uint64_t head = 0;
  };

  void add_platters(unsigned count);
  void read(const Platter& platter, const Request& request);
  std::vector<Slot> store(const Request& request);
  void point(Platter& platter, std::uint64_t offset, const std::vector<Slot>& slots);

  Descriptor file_;
  std::uint64_t capacity_ = 0;
  std::vector<std::string> paths_;
  std::map<std::string, Platter> platters_;
  // Slots below `first_own_` belong to the saved image. Of the others: how many blocks have each.
  Slot first_own_ = 1;
  std::vector<std::uint8_t> users_;
  std::vector<Slot> unused_;
  std::chrono::nanoseconds disk_time_{};
  std::chrono::nanoseconds own_time_{};
  std::function<void(std::chrono::nanoseconds)> listener_;
};

}  // namespace ldpcfs::scale
