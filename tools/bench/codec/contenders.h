// What `bench codec` compares: each kernel of `ldpc`, ISA-L's routines, and memcpy.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "tools/bench/codec/stripes.h"

namespace ldpcfs::tools {

enum class CodecOperation {
  kEncode,
  kSeal,    // encoding, a checksum of each symbol, and the trailers that hold them
  kRepair,  // one data column
  kDecode,  // as many data columns as there are parity columns
};

struct CodecContender {
  std::string name;
  // The contender that it is compared with.
  std::string baseline;
  // The user's bytes in one stripe. Parity does not count, nor does a column's own check.
  std::size_t data_bytes = 0;
  // Symbols read for each symbol rebuilt; empty when encoding.
  std::optional<double> reads;
  std::function<void(const BenchStripe&)> run;
  // Whether it computes the right bytes. Overwrites the stripe.
  std::function<bool(const BenchStripe&)> verify;
};

// `code` is an `ldpc` with at least as many data columns as parity columns. Plans and tables are
// made here, outside the timing.
std::vector<CodecContender> codec_contenders(const codec::CodePtr& code, CodecOperation operation);

}  // namespace ldpcfs::tools
