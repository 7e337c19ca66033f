// A dense matrix over GF(2), for the eliminations of the library. The accessors are inline because
// they are the inner loops.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

namespace ldpcfs::codec {

class BitMatrix {
 public:
  BitMatrix() = default;
  // All zero.
  BitMatrix(std::size_t rows, std::size_t columns);

  std::size_t words_per_row() const;

  bool test(std::size_t row, std::size_t column) const {
    return ((words_[row * stride_ + column / 64] >> (column % 64)) & 1) != 0;
  }

  void flip(std::size_t row, std::size_t column) {
    words_[row * stride_ + column / 64] ^= std::uint64_t{1} << (column % 64);
  }

  // Adds a row of `source`, which is equally wide and may be this matrix, to `row`.
  void add_row(std::size_t row, const BitMatrix& source, std::size_t source_row) {
    const std::size_t stride = stride_;
    std::uint64_t* to = words_.data() + row * stride;
    const std::uint64_t* from = source.words_.data() + source_row * stride;
    for (std::size_t word = 0; word < stride; ++word) {
      to[word] ^= from[word];
    }
  }

  void clear_row(std::size_t row);

  // The highest column in which the row has a one.
  std::optional<std::size_t> last_one(std::size_t row) const;
  // The columns in which the row has a one, ascending.
  std::vector<std::uint32_t> ones(std::size_t row) const;

 private:
  std::size_t stride_ = 0;
  std::vector<std::uint64_t> words_;
};

}  // namespace ldpcfs::codec
