// The parts of BitMatrix that are not inner loops.
#include "codec/bit_matrix.h"

#include <algorithm>
#include <bit>

namespace ldpcfs::codec {

BitMatrix::BitMatrix(std::size_t rows, std::size_t columns)
    : stride_((columns + 63) / 64), words_(rows * stride_) {}

std::size_t BitMatrix::words_per_row() const {
  return stride_;
}

void BitMatrix::clear_row(std::size_t row) {
  std::fill_n(words_.data() + row * stride_, stride_, 0);
}

std::optional<std::size_t> BitMatrix::last_one(std::size_t row) const {
  for (std::size_t word = stride_; word-- > 0;) {
    const std::uint64_t bits = words_[row * stride_ + word];
    if (bits != 0) {
      return word * 64 + 63 - std::countl_zero(bits);
    }
  }
  return std::nullopt;
}

std::vector<std::uint32_t> BitMatrix::ones(std::size_t row) const {
  std::vector<std::uint32_t> columns;
  for (std::size_t word = 0; word < stride_; ++word) {
    for (std::uint64_t bits = words_[row * stride_ + word]; bits != 0; bits &= bits - 1) {
      columns.push_back(word * 64 + std::countr_zero(bits));
    }
  }
  return columns;
}

}  // namespace ldpcfs::codec
