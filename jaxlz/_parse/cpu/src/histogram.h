// Counts how often each symbol occurs in one row, for the entropies.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "labels.h"
#include "parse.h"

namespace jaxlz {

// Adds 1 to `counts` for each symbol. Symbols from `slots` on are left out.
inline void add_counts(const uint32_t* symbols, int length, uint32_t slots, int32_t* counts) {
  for (int i = 0; i < length; ++i) {
    if (symbols[i] < slots) ++counts[symbols[i]];
  }
}

// Fills `counts`. A symbol's slot is its code, or with `by_rank` its rank among the row's symbols.
inline void histogram(const Row<uint32_t>& row, int slots, bool by_rank, int32_t* counts,
                      Scratch& scratch) {
  std::fill_n(counts, slots, 0);
  Scratch::Frame frame(scratch);
  uint32_t* ranks = by_rank ? frame.take<uint32_t>(row.length) : nullptr;
  if (by_rank) rank_symbols(row.symbols, row.length, ranks, scratch);
  add_counts(by_rank ? ranks : row.symbols, row.length, slots, counts);
}

// Fills `counts` for narrow symbols, whose slot is always their code.
inline void histogram(const Row<uint8_t>& row, int slots, bool /*by_rank*/, int32_t* counts,
                      Scratch& /*scratch*/) {
  // Neighbouring symbols are often equal. They are counted in separate tables, so that one
  // increment does not have to wait for the one before.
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
