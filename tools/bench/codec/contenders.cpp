// ISA-L is called directly, once a stripe on whole columns, which is how it runs fastest.
#include "tools/bench/codec/contenders.h"

#include <isa-l/erasure_code.h>
#include <isa-l/raid.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <numeric>

#include "fs/base/bytes.h"
#include "fs/members/superblock.h"
#include "fs/segments/stripe_format.h"
#include "tools/bench/measure.h"

namespace ldpcfs::tools {
namespace {

using StripeAction = std::function<void(const BenchStripe&)>;
using ColumnList = std::vector<unsigned>;
using IsalEncode = decltype(&ec_encode_data);

constexpr const char* kIsalBest = "ec_encode_data";
constexpr const char* kIsalAvx2 = "ec_encode_data_avx2";
constexpr std::uint64_t kBenchStripeSeed = 1;

using BlockChecksum = decltype(&block_checksum);

std::uint64_t library_checksum(const std::byte* block, std::uint64_t seed, BlockIndex index) {
  return std::max<std::uint64_t>(checksum({block, kBenchSymbolBytes}, seed + index), 1);
}

// Whether each symbol's own trailer has its checksum. Clears the trailers for the next contender.
bool take_trailers(const StripeFormat& format, const BenchStripe& stripe) {
  bool right = true;
  for (unsigned column = 0; column < format.columns(); ++column) {
    const SymbolId first = column * format.rows();
    std::byte* trailer = std::to_address(stripe.column(column).end());
    std::vector<std::uint64_t> sums(stripe.symbols.size());
    format.read_trailer(trailer, kBenchStripeSeed, format.own_trailer(first), sums);
    for (SymbolId symbol = first; symbol < first + format.rows(); ++symbol) {
      right = right && sums[symbol] == library_checksum(stripe.symbols[symbol], kBenchStripeSeed,
                                                        format.block_of(symbol));
    }
    std::memset(trailer, 0, kBenchSymbolBytes);
  }
  return right;
}

ColumnList consecutive_columns(unsigned first, unsigned count) {
  ColumnList columns(count);
  std::iota(columns.begin(), columns.end(), first);
  return columns;
}

template <typename Pointer>
std::array<Pointer, codec::kMaxColumns> column_pointers(const BenchStripe& stripe,
                                                        const ColumnList& columns) {
  std::array<Pointer, codec::kMaxColumns> pointers{};
  std::transform(columns.begin(), columns.end(), pointers.begin(), [&](unsigned column) {
    return reinterpret_cast<Pointer>(stripe.column(column).data());
  });
  return pointers;
}

// Encodes fresh data, wipes the lost columns, and compares what `decode` puts there.
auto round_trip(const StripeAction& encode, const StripeAction& decode, const ColumnList& lost) {
  return [encode, decode, lost](const BenchStripe& stripe) {
    for (unsigned column = 0; column < stripe.symbols.size() / stripe.rows; ++column) {
      fill_incompressible(stripe.column(column), column);
    }
    encode(stripe);
    std::vector<std::vector<std::byte>> originals;
    for (unsigned column : lost) {
      const std::span<std::byte> bytes = stripe.column(column);
      originals.emplace_back(bytes.begin(), bytes.end());
      std::fill(bytes.begin(), bytes.end(), std::byte{0});
    }
    decode(stripe);
    return std::equal(lost.begin(), lost.end(), originals.begin(),
                      [&](unsigned column, const std::vector<std::byte>& original) {
                        return std::memcmp(stripe.column(column).data(), original.data(),
                                           original.size()) == 0;
                      });
  };
}

class ContenderMaker {
 public:
  ContenderMaker(const codec::CodePtr& code, CodecOperation operation)
      : code_(code),
        encoding_(operation == CodecOperation::kEncode || operation == CodecOperation::kSeal),
        sealing_(operation == CodecOperation::kSeal),
        data_columns_(code->columns() - code->tolerance()),
        column_bytes_(code->rows() * kBenchSymbolBytes),
        lost_(operation == CodecOperation::kRepair ? consecutive_columns(data_columns_ / 2, 1)
                                                   : consecutive_columns(0, code->tolerance())) {}

  CodecContender ldpc(codec::Kernel kernel) const {
    const FormatPtr format = make_format(kernel);
    std::vector<codec::SymbolId> erased(lost_.size() * code_->rows());
    std::iota(erased.begin(), erased.end(), lost_.front() * code_->rows());
    const auto plan = format->coder().plan(erased, erased, codec::Goal::kFewestReads);
    CodecContender contender = coding(
        "ldpc " + std::string(codec::kernel_name(kernel)),
        [format, sealing = sealing_](const BenchStripe& stripe) {
          if (sealing) {
            format->seal(stripe.symbols, kBenchStripeSeed);
          } else {
            format->coder().encode(stripe.symbols, kBenchSymbolBytes);
          }
        },
        [plan](const BenchStripe& stripe) { plan->run(stripe.symbols, kBenchSymbolBytes); },
        static_cast<double>(plan->reads().size()) / code_->rows());
    contender.data_bytes = code_->data().size() * kBenchSymbolBytes;
    if (kernel == codec::Kernel::kAvx2) {
      contender.baseline = kIsalAvx2;
    }
    return contender;
  }

  CodecContender reed_solomon(const std::string& name, IsalEncode routine,
                              BlockChecksum sum = library_checksum) const {
    const unsigned width = data_columns_;
    std::vector<unsigned char> generator(code_->columns() * width);
    gf_gen_cauchy1_matrix(generator.data(), code_->columns(), width);

    const ColumnList survivors = without_lost(width + lost_.size());
    std::vector<unsigned char> square;
    for (unsigned column : survivors) {
      const unsigned char* row = &generator[column * width];
      square.insert(square.end(), row, row + width);
    }
    std::vector<unsigned char> inverse(square.size());
    gf_invert_matrix(square.data(), inverse.data(), width);

    const StripeAction encode =
        multiply(routine, &generator[width * width], consecutive_columns(0, width),
                 consecutive_columns(width, code_->tolerance()));
    return coding(name, sealing_ ? followed_by_sums(encode, sum) : encode,
                  multiply(routine, &inverse[lost_.front() * width], survivors, lost_), width);
  }

  // RAID-5, which has one parity column whatever the code has.
  CodecContender raid5() const {
    const ColumnList columns = consecutive_columns(0, data_columns_ + 1);
    ColumnList lost_last = columns;
    std::swap(lost_last[lost_.front()], lost_last.back());
    const StripeAction encode = raid(xor_gen, columns);
    const StripeAction decode = raid(xor_gen, lost_last);
    CodecContender contender = coding("xor_gen", encode, decode, data_columns_);
    contender.verify = round_trip(encode, decode, {lost_.front()});
    return contender;
  }

  // RAID-6, for which ISA-L has no decoder.
  CodecContender raid6() const {
    const ColumnList columns = consecutive_columns(0, data_columns_ + 2);
    const StripeAction encode = raid(pq_gen, columns);
    return plain("pq_gen", encode, [encode, columns](const BenchStripe& stripe) {
      encode(stripe);
      auto pointers = column_pointers<void*>(stripe, columns);
      return pq_check(columns.size(), stripe.column(0).size(), pointers.data()) == 0;
    });
  }

  CodecContender copy() const {
    const StripeAction run = [columns = data_columns_,
                              bytes = column_bytes_](const BenchStripe& stripe) {
      for (unsigned column = 0; column < columns; ++column) {
        std::memcpy(&stripe.spare[column * bytes], stripe.column(column).data(), bytes);
      }
    };
    return plain("memcpy", run, [run, columns = data_columns_](const BenchStripe& stripe) {
      run(stripe);
      const std::size_t bytes = stripe.column(0).size();
      for (unsigned column = 0; column < columns; ++column) {
        if (std::memcmp(&stripe.spare[column * bytes], stripe.column(column).data(), bytes) != 0) {
          return false;
        }
      }
      return true;
    });
  }

 private:
  FormatPtr make_format(codec::Kernel kernel = codec::best_kernel()) const {
    return std::make_shared<const StripeFormat>(CodeId{}, code_, kMaxZoneBytes, kernel);
  }

  StripeAction followed_by_sums(const StripeAction& encode, BlockChecksum sum) const {
    return [encode, sum, format = make_format()](const BenchStripe& stripe) {
      encode(stripe);
      std::vector<std::uint64_t> sums(stripe.symbols.size());
      for (SymbolId symbol = 0; symbol < sums.size(); ++symbol) {
        sums[symbol] = sum(stripe.symbols[symbol], kBenchStripeSeed, format->block_of(symbol));
      }
      format->write_trailers(stripe.symbols, kBenchStripeSeed, sums);
    };
  }

  CodecContender plain(const std::string& name, const StripeAction& run,
                       const std::function<bool(const BenchStripe&)>& verify) const {
    return {.name = name,
            .baseline = kIsalBest,
            .data_bytes = data_columns_ * column_bytes_,
            .run = run,
            .verify = verify};
  }

  CodecContender coding(const std::string& name, const StripeAction& encode,
                        const StripeAction& decode, double columns_read) const {
    CodecContender contender =
        plain(name, encoding_ ? encode : decode, round_trip(encode, decode, lost_));
    if (sealing_) {
      contender.verify = [decodes = contender.verify,
                          format = make_format()](const BenchStripe& stripe) {
        return decodes(stripe) && take_trailers(*format, stripe);
      };
    }
    if (!encoding_) {
      contender.reads = columns_read / static_cast<double>(lost_.size());
    }
    return contender;
  }

  ColumnList without_lost(unsigned columns) const {
    ColumnList kept = consecutive_columns(0, columns);
    kept.erase(kept.begin() + lost_.front(), kept.begin() + lost_.back() + 1);
    return kept;
  }

  // `matrix` has a row for each target and a column for each source.
  static StripeAction multiply(IsalEncode routine, unsigned char* matrix, const ColumnList& sources,
                               const ColumnList& targets) {
    std::vector<unsigned char> tables(32 * sources.size() * targets.size());
    ec_init_tables(sources.size(), targets.size(), matrix, tables.data());
    return [routine, tables, sources, targets](const BenchStripe& stripe) mutable {
      auto from = column_pointers<unsigned char*>(stripe, sources);
      auto to = column_pointers<unsigned char*>(stripe, targets);
      routine(stripe.column(0).size(), sources.size(), targets.size(), tables.data(), from.data(),
              to.data());
    };
  }

  // The routine writes the last of the columns.
  static StripeAction raid(decltype(&xor_gen) routine, const ColumnList& columns) {
    return [routine, columns](const BenchStripe& stripe) {
      auto pointers = column_pointers<void*>(stripe, columns);
      routine(columns.size(), stripe.column(0).size(), pointers.data());
    };
  }

  codec::CodePtr code_;
  bool encoding_;
  bool sealing_;
  unsigned data_columns_;
  std::size_t column_bytes_;
  // Consecutive data columns. An encoder is verified by decoding them.
  ColumnList lost_;
};

}  // namespace

std::vector<CodecContender> codec_contenders(const codec::CodePtr& code, CodecOperation operation) {
  const ContenderMaker make(code, operation);
  const std::vector<codec::Kernel> kernels = codec::available_kernels();
  std::vector<CodecContender> contenders;
  std::transform(kernels.rbegin(), kernels.rend(), std::back_inserter(contenders),
                 [&](codec::Kernel kernel) { return make.ldpc(kernel); });
  contenders.push_back(make.reed_solomon(kIsalBest, ec_encode_data));
#ifdef __x86_64__
  if (std::find(kernels.begin(), kernels.end(), codec::Kernel::kAvx2) != kernels.end()) {
    contenders.push_back(make.reed_solomon(kIsalAvx2, ec_encode_data_avx2));
  }
#endif
  if (operation == CodecOperation::kSeal) {
    contenders.push_back(
        make.reed_solomon("ec_encode_data, hash_block", ec_encode_data, block_checksum));
  } else if (operation != CodecOperation::kDecode) {
    contenders.push_back(make.raid5());
  }
  if (operation == CodecOperation::kEncode) {
    if (code->tolerance() >= 2) {
      contenders.push_back(make.raid6());
    }
    contenders.push_back(make.copy());
  }
  return contenders;
}

}  // namespace ldpcfs::tools
