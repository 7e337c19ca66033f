// Encoding and whole-column decoding that use the structure of `ldpc`.
#pragma once

#include "codec/planner/program.h"

namespace ldpcfs::codec {

// Both need is_ldpc(code) and a parity from 1 to kMaxParity.
Program ldpc_encoder(const Code& code);

// `lost` ascends, is no longer than the parity, and holds the column of each wanted symbol. The
// program reads all other columns whole.
Program ldpc_decoder(const Code& code, const std::vector<unsigned>& lost,
                     std::span<const SymbolId> wanted);

}  // namespace ldpcfs::codec
