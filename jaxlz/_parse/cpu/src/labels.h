// Small labels for large symbols, equal exactly where the symbols are. Each function returns how
// many it used, and may write its labels over the symbols.
#pragma once

#include <cstdint>

#include "scratch.h"

namespace jaxlz {

// Labels in the order of the symbols' values.
int rank_symbols(const uint32_t* symbols, int length, uint32_t* labels, Scratch& scratch);

// Labels in the order of first appearance. `table` has a 0 for each possible `symbol - least`,
// before and after, so that many short rows can share it.
int label_by_table(const uint32_t* symbols, int length, uint32_t least, uint32_t* table,
                   uint32_t* labels, Scratch& scratch);

}  // namespace jaxlz
