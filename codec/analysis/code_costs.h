// What a code costs to run, measured on the same planner and encoder that the filesystem uses.
#pragma once

#include <optional>

#include "codec/coder.h"

namespace ldpcfs::codec {

// Data symbols as a share of all symbols.
double code_rate(const Code& code);

// Symbols read for each symbol rebuilt when one column is lost, averaged over the columns (over an
// evenly spaced few, in a large array). Empty if no lost symbol can be rebuilt.
std::optional<double> repair_reads(const Coder& coder);

// How many parity symbols change when one data symbol does, on average.
double update_cost(const Coder& coder);

// Bytes XORed (for Reed-Solomon, multiplied and added) to encode one byte of data.
double xors_per_byte(const Coder& coder);

}  // namespace ldpcfs::codec
