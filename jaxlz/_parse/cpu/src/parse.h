// The LZ76 parse of one row, in plain C++ that knows nothing of XLA.
//
// Symbols that break what is declared of them give arbitrary counts, but touch no other memory.
// Everything here may throw std::bad_alloc.
#pragma once

#include <cstdint>
#include <vector>

#include "scratch.h"

namespace jaxlz {

constexpr int kMaxLength = 1 << 25;  // twice the longest row that Python lets through

// A shorter way to write redundant symbols: where two positions agree in the symbol `lag` back,
// they agree in their own symbols exactly if they agree in their letters.
struct Spelling {
  const uint8_t* letters = nullptr;
  int bits = 0;
  int lag = 0;
};

template <class Symbol>
struct Row {
  const Symbol* symbols;
  int length;
  int bits;  // of the largest symbol
  Spelling spelling = {};
};

// For each of `slots` patterns: its visits at interior positions, and its two link sequences.
struct LinkTable {
  struct Direction {
    int32_t* lengths;  // null if this direction is not wanted
    int32_t* phrases;
  };
  int slots;
  bool by_rank;  // a pattern's slot is its rank among those that occur, not its code
  int32_t* patterns;
  int32_t* visits;
  Direction in, out;
};

template <class Symbol>
struct Kernels {
  // The number of phrases. Unless it is null, `starts` is set to true where one starts.
  int (*phrases)(const Row<Symbol>& row, bool* starts, Scratch& scratch);
  void (*links)(const Row<Symbol>& row, bool self_loops, const LinkTable& table, Scratch& scratch);
};

// The kernels as compiled for one instruction set.
struct Variant {
  const char* name;
  Kernels<uint8_t> narrow;
  Kernels<uint32_t> wide;
};

// Those that this processor can run, the fastest first.
std::vector<const Variant*> usable_variants();

// How many bits it takes to write the numbers below `count`; at least 1.
constexpr int bits_for(int64_t count) { return count <= 2 ? 1 : 64 - __builtin_clzll(count - 1); }

}  // namespace jaxlz
