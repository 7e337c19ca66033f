// A set of numbered places, each taken or free.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace ldpcfs {

class Bitmap {
 public:
  // New places are free.
  void grow(std::uint32_t size);
  // False, with nothing changed, if a place from `size` on is taken.
  bool shrink(std::uint32_t size);

  // False if `place` is taken already or does not exist.
  bool claim(std::uint32_t place);
  // Takes the first free place at or after `from`, going round at the end.
  std::optional<std::uint32_t> take(std::uint32_t from = 0);
  // The first and the last free place from `from` to before `to`. Neither takes it.
  std::optional<std::uint32_t> first_free(std::uint32_t from, std::uint32_t to) const;
  std::optional<std::uint32_t> last_free(std::uint32_t from, std::uint32_t to) const;
  // False if it was not taken.
  bool release(std::uint32_t place);

  struct Run {
    std::uint32_t first = 0;
    std::uint32_t count = 0;
  };

  std::vector<Run> free_runs() const;
  std::uint32_t size() const;
  std::uint32_t free() const;

 private:
  std::vector<std::uint64_t> words_;
  // A bit for each word that is all taken, so that a search passes 4,096 such places in one step.
  std::vector<std::uint64_t> full_words_;
  std::uint32_t size_ = 0;
  std::uint32_t taken_ = 0;
};

}  // namespace ldpcfs
