// How often each symbol occurs in one row.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "labels.h"
#include "parse.h"

namespace jaxlz {

// Adds to `counts`. Symbols from `slots` on are left out.
inline void add_counts(const uint32_t* symbols, int length, uint32_t slots, int32_t* counts) {
  for (int i = 0; i < length; ++i) {
    if (symbols[i] < slots) ++counts[symbols[i]];
  }
}

// Fills `counts`, where a symbol's slot is its code or its rank among those that occur.
inline void tally(const Row<uint32_t>& row, int slots, bool by_rank, int32_t* counts,
                  Scratch& scratch) {
  std::fill_n(counts, slots, 0);
  Scratch::Frame frame(scratch);
  uint32_t* ranks = by_rank ? frame.take<uint32_t>(row.length) : nullptr;
  if (by_rank) rank_symbols(row.symbols, row.length, ranks, scratch);
  add_counts(by_rank ? ranks : row.symbols, row.length, slots, counts);
}

// Bytes always have a slot each.
inline void tally(const Row<uint8_t>& row, int slots, bool /*by_rank*/, int32_t* counts,
                  Scratch& /*scratch*/) {
  // Neighbours are often equal. In tables of their own, neither waits for the other's sum.
  constexpr int kTables = 4;
  std::array<std::array<int32_t, 256>, kTables> tables = {};
  int i = 0;
  for (; i + kTables <= row.length; i += kTables) {
    for (int k = 0; k < kTables; ++k) ++tables[k][row.symbols[i + k]];
  }
  for (; i < row.length; ++i) ++tables[0][row.symbols[i]];
  std::fill_n(counts, slots, 0);
  for (const auto& table : tables) {
    for (int slot = 0; slot < std::min(slots, 256); ++slot) counts[slot] += table[slot];
  }
}

}  // namespace jaxlz
