// Reed-Solomon row by row. Rows with the same erasures share one table of multipliers.
#include "codec/planner/reed_solomon.h"

#include <isa-l/erasure_code.h>

#include <algorithm>
#include <array>
#include <bit>
#include <map>

namespace ldpcfs::codec {
namespace {

// Bit j stands for column j.
using ColumnMask = std::uint64_t;
static_assert(kMaxColumns <= 64);

std::vector<ColumnMask> masks_by_row(unsigned rows, std::span<const SymbolId> symbols) {
  std::vector<ColumnMask> masks(rows);
  for (SymbolId symbol : symbols) {
    masks[symbol % rows] |= ColumnMask{1} << (symbol / rows);
  }
  return masks;
}

// Parity column i holds the sum over the data columns j of this times column j. It is the matrix of
// ISA-L's gf_gen_cauchy1_matrix, and part of the stored format.
unsigned char cauchy_entry(unsigned parity_column, unsigned data_column) {
  return gf_inv(parity_column ^ data_column);
}

// Computes some columns of a row from the first survivors.
struct RowDecoder {
  RowDecoder(unsigned data_columns, ColumnMask erased, ColumnMask wanted) {
    for (unsigned column = 0; sources.size() < data_columns; ++column) {
      if ((erased >> column & 1) == 0) {
        sources.push_back(column);
      }
    }
    for (ColumnMask rest = wanted; rest != 0; rest &= rest - 1) {
      targets.push_back(std::countr_zero(rest));
    }
    std::vector<unsigned char> matrix = multipliers();
    tables.resize(32 * matrix.size());
    ec_init_tables(sources.size(), targets.size(), matrix.data(), tables.data());
  }

  // Each parity column gives an equation over all columns. Gauss-Jordan elimination of the columns
  // that are not sources leaves, for each of them, an equation in it and the sources alone. Every
  // square part of a Cauchy matrix is invertible, so a pivot always exists.
  std::vector<unsigned char> multipliers() const {
    const unsigned data_columns = sources.size();
    const unsigned columns = std::max(sources.back(), targets.back()) + 1;
    using Equation = std::array<unsigned char, kMaxColumns>;
    std::vector<Equation> equations(columns - data_columns, Equation{});
    for (unsigned parity = data_columns; parity < columns; ++parity) {
      for (unsigned data = 0; data < data_columns; ++data) {
        equations[parity - data_columns][data] = cauchy_entry(parity, data);
      }
      equations[parity - data_columns][parity] = 1;
    }

    std::array<unsigned, kMaxColumns> equation_of{};
    unsigned solved = 0;
    for (unsigned column = 0; column < columns; ++column) {
      if (std::binary_search(sources.begin(), sources.end(), column)) {
        continue;
      }
      Equation& pivot = equations[solved];
      std::swap(pivot, *std::find_if(equations.begin() + solved, equations.end(),
                                     [&](const Equation& row) { return row[column] != 0; }));
      const unsigned char inverse = gf_inv(pivot[column]);
      for (unsigned index = 0; index < columns; ++index) {
        pivot[index] = gf_mul(pivot[index], inverse);
      }
      for (Equation& other : equations) {
        const unsigned char factor = &other == &pivot ? 0 : other[column];
        for (unsigned index = 0; factor != 0 && index < columns; ++index) {
          other[index] ^= gf_mul(pivot[index], factor);
        }
      }
      equation_of[column] = solved++;
    }

    std::vector<unsigned char> matrix;
    for (unsigned target : targets) {
      for (unsigned source : sources) {
        matrix.push_back(equations[equation_of[target]][source]);
      }
    }
    return matrix;
  }

  std::vector<unsigned> sources;
  std::vector<unsigned> targets;
  std::vector<unsigned char> tables;
};

class ReedSolomonPlan final : public ListedPlan {
 public:
  ReedSolomonPlan(const Code& code, std::span<const SymbolId> erased,
                  std::span<const SymbolId> wanted)
      : decoder_of_row_(code.rows(), nullptr) {
    const unsigned rows = code.rows();
    const unsigned data_columns = code.columns() - code.tolerance();
    const std::vector<ColumnMask> erased_in = masks_by_row(rows, erased);
    const std::vector<ColumnMask> wanted_in = masks_by_row(rows, wanted);
    for (unsigned row = 0; row < rows; ++row) {
      if (wanted_in[row] == 0 ||
          std::popcount(erased_in[row]) > static_cast<int>(code.tolerance())) {
        continue;
      }
      const auto [entry, added] = decoders_.try_emplace(
          {erased_in[row], wanted_in[row]}, data_columns, erased_in[row], wanted_in[row]);
      const RowDecoder& decoder = entry->second;
      decoder_of_row_[row] = &decoder;
      table_bytes_ += added ? decoder.tables.size() + sizeof(RowDecoder) : 0;
      operations_ += decoder.sources.size() * decoder.targets.size();
      for (unsigned column : decoder.sources) {
        reads_.push_back(column * rows + row);
      }
    }
    std::sort(reads_.begin(), reads_.end());
    for (SymbolId symbol : wanted) {
      std::vector<SymbolId>& list = decoder_of_row_[symbol % rows] != nullptr ? recovered_ : lost_;
      list.push_back(symbol);
    }
  }

 private:
  void execute(Symbols symbols, std::size_t symbol_bytes) const override {
    const unsigned rows = decoder_of_row_.size();
    for (unsigned row = 0; row < rows;) {
      unsigned end = row + 1;
      if (decoder_of_row_[row] != nullptr) {
        while (end < rows && continues_row_above(symbols, symbol_bytes, end)) {
          ++end;
        }
        decode_run(symbols, row, (end - row) * symbol_bytes);
      }
      row = end;
    }
  }

  // Rows that lie end to end in memory go to ISA-L in one call.
  bool continues_row_above(Symbols symbols, std::size_t symbol_bytes, unsigned row) const {
    const RowDecoder* decoder = decoder_of_row_[row];
    const auto adjoins = [&](unsigned column) {
      const SymbolId symbol = column * decoder_of_row_.size() + row;
      return symbols[symbol] == symbols[symbol - 1] + symbol_bytes;
    };
    return decoder == decoder_of_row_[row - 1] &&
           std::all_of(decoder->sources.begin(), decoder->sources.end(), adjoins) &&
           std::all_of(decoder->targets.begin(), decoder->targets.end(), adjoins);
  }

  void decode_run(Symbols symbols, unsigned row, std::size_t bytes) const {
    // ISA-L takes the length as an int.
    constexpr std::size_t kMostBytes = std::size_t{1} << 30;
    const RowDecoder& decoder = *decoder_of_row_[row];
    std::array<unsigned char*, kMaxColumns> sources{};
    std::array<unsigned char*, kMaxColumns> targets{};
    for (std::size_t offset = 0; offset < bytes; offset += kMostBytes) {
      const auto address = [&](unsigned column) {
        std::byte* start = symbols[column * decoder_of_row_.size() + row];
        return reinterpret_cast<unsigned char*>(start + offset);
      };
      std::transform(decoder.sources.begin(), decoder.sources.end(), sources.begin(), address);
      std::transform(decoder.targets.begin(), decoder.targets.end(), targets.begin(), address);
      // ISA-L only reads the tables.
      ec_encode_data(std::min(bytes - offset, kMostBytes), decoder.sources.size(),
                     decoder.targets.size(), const_cast<unsigned char*>(decoder.tables.data()),
                     sources.data(), targets.data());
    }
  }

  // By erased and wanted columns.
  std::map<std::pair<ColumnMask, ColumnMask>, RowDecoder> decoders_;
  // Null where nothing is wanted or the row is lost.
  std::vector<const RowDecoder*> decoder_of_row_;
};

}  // namespace

ListedPlanPtr make_reed_solomon_plan(const Code& code, std::span<const SymbolId> erased,
                                     std::span<const SymbolId> wanted) {
  return std::make_shared<const ReedSolomonPlan>(code, erased, wanted);
}

}  // namespace ldpcfs::codec
