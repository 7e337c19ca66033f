#include "fs/base/bitmap.h"

#include <algorithm>
#include <bit>

#include "fs/base/bytes.h"

namespace ldpcfs {

void Bitmap::grow(std::uint32_t size) {
  size = std::max(size_, size);
  full_words_.resize(divide_up(size, std::uint64_t{64} * 64));
  words_.resize(divide_up(size, 64));
  size_ = size;
}

bool Bitmap::shrink(std::uint32_t size) {
  const std::vector<Run> runs = free_runs();
  if (runs.empty() || runs.back().first > size || runs.back().first + runs.back().count < size_) {
    return false;
  }
  size_ = std::min(size_, size);
  words_.resize(divide_up(size_, 64));
  return true;
}

bool Bitmap::claim(std::uint32_t place) {
  const std::uint64_t bit = std::uint64_t{1} << (place % 64);
  if (place >= size_ || (words_[place / 64] & bit) != 0) {
    return false;
  }
  words_[place / 64] |= bit;
  if (words_[place / 64] == UINT64_MAX) {
    full_words_[place / 64 / 64] |= std::uint64_t{1} << (place / 64 % 64);
  }
  ++taken_;
  return true;
}

std::optional<std::uint32_t> Bitmap::take(std::uint32_t from) {
  std::optional<std::uint32_t> place = free() == 0 ? std::nullopt : first_free(from, size_);
  if (!place && free() > 0) {
    place = first_free(0, from);
  }
  if (place) {
    claim(*place);
  }
  return place;
}

std::optional<std::uint32_t> Bitmap::first_free(std::uint32_t from, std::uint32_t to) const {
  for (std::uint64_t place = from; place < std::min(to, size_);) {
    const std::uint64_t word = place / 64;
    if (const int full = std::countr_one(full_words_[word / 64] >> (word % 64)); full > 0) {
      place = (word + full) * 64;
      continue;
    }
    const int taken = std::countr_one(words_[word] >> (place % 64));
    if (taken == 0) {
      return place;
    }
    place += taken;
  }
  return std::nullopt;
}

std::optional<std::uint32_t> Bitmap::last_free(std::uint32_t from, std::uint32_t to) const {
  for (std::uint32_t end = std::min(to, size_); end > from;) {
    const std::uint32_t place = end - 1;
    const int taken = std::countl_one(words_[place / 64] << (63 - place % 64));
    if (taken == 0) {
      return place;
    }
    end -= taken;
  }
  return std::nullopt;
}

bool Bitmap::release(std::uint32_t place) {
  const std::uint64_t bit = std::uint64_t{1} << (place % 64);
  if (place >= size_ || (words_[place / 64] & bit) == 0) {
    return false;
  }
  words_[place / 64] &= ~bit;
  full_words_[place / 64 / 64] &= ~(std::uint64_t{1} << (place / 64 % 64));
  --taken_;
  return true;
}

std::vector<Bitmap::Run> Bitmap::free_runs() const {
  std::vector<Run> runs;
  for (std::uint32_t place = 0; place < size_; ++place) {
    if ((words_[place / 64] >> (place % 64) & 1) != 0) {
      continue;
    }
    if (runs.empty() || runs.back().first + runs.back().count != place) {
      runs.push_back({place, 0});
    }
    ++runs.back().count;
  }
  return runs;
}

std::uint32_t Bitmap::size() const {
  return size_;
}

std::uint32_t Bitmap::free() const {
  return size_ - taken_;
}

}  // namespace ldpcfs
