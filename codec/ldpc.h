// The default code, `ldpc`: an expanded Blaum-Roth code (Blaum, Deenadhayalan and Hetzler).
//
// The array has a prime number p of rows. For each slope s below the parity and each i below p, the
// symbols at row (i + s * j) mod p of column j XOR to zero. So does each column.
//
// Any `parity` columns can be recovered. Read a column as a polynomial modulo x^p + 1; its own
// check makes it a multiple of x + 1. The slopes give a Vandermonde system in the x^-j of the lost
// columns, whose determinant is a product of factors x^a + x^b. As p is prime and at least the
// number of columns, each such factor is invertible on the multiples of x + 1.
#pragma once

#include "codec/code.h"

namespace ldpcfs::codec {

inline constexpr unsigned kLeastLdpcRows = 31;
inline constexpr unsigned kMostLdpcRows = 61;

// Takes any parity below `columns`, zero included.
Code::Definition ldpc_definition(unsigned columns, unsigned parity);

// Whether the graph and the data positions are those of `ldpc`, whatever the spec says.
bool is_ldpc(const Code& code);

}  // namespace ldpcfs::codec
