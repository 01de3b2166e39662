// Replaces large symbols by small *labels*, which are equal exactly where the symbols are equal.
//
// A parse depends only on which symbols are equal, and it is faster when they have few bits. Each
// function returns the number of distinct labels. `labels` may be the same array as `symbols`.
#pragma once

#include <cstdint>

#include "scratch.h"

namespace jaxlz {

// Labels each symbol with its rank among the distinct symbols of the row.
int rank_symbols(const uint32_t* symbols, int length, uint32_t* labels, Scratch& scratch);

// Numbers the symbols in the order of their first appearance. `table` must hold a 0 for each
// possible `symbol - least`. It does so again afterwards, so that many short rows can share it.
int label_by_table(const uint32_t* symbols, int length, uint32_t least, uint32_t* table,
                   uint32_t* labels, Scratch& scratch);

}  // namespace jaxlz
