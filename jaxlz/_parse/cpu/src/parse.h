// The types and entry points of the LZ76 parse of one row, in plain C++ that knows nothing of XLA.
//
// The parse cuts a row of symbols into phrases. A phrase is the longest run of symbols that also
// starts at an earlier position, plus one more symbol. That run is called the *match*, and the
// earlier position its *source*. A source may overlap the phrase. Nearly all of the work is to find
// matches.
//
// A guide to the files:
// - handlers.cc receives a batch from XLA, and threads.h shares its rows between threads.
// - phrases.h chooses an algorithm for a row: short_rows.h, bitmaps.h, buckets.h or suffixes.h.
// - links.h builds and parses the link sequences of BT-DELZC.
// - dictionary.h, histogram.h and selection.h are the other kernels.
// - kernels.dispatch.cc is compiled for each instruction set, and variants.cc picks the best one.
//
// Symbols that break what is declared about them, such as their number of bits, give arbitrary
// counts, but never cause an access outside the arrays. Every kernel may throw std::bad_alloc.
#pragma once

#include <cstdint>
#include <vector>

#include "scratch.h"

namespace jaxlz {

// This is twice the longest row that the Python code lets through.
constexpr int kMaxLength = 1 << 25;

// A shorter way to write symbols that overlap, as ordinal and dispersion patterns do. A symbol's
// *letter* is the part that the symbol `lag` positions earlier does not hold. If two positions have
// equal symbols `lag` back, then their own symbols are equal exactly if their letters are. `bits`
// is the size of a letter.
struct Spelling {
  const uint8_t* letters = nullptr;
  int bits = 0;
  int lag = 0;
};

// One sequence of symbols. `Symbol` is uint8_t (*narrow*) or uint32_t (*wide*).
template <class Symbol>
struct Row {
  const Symbol* symbols;
  int length;
  int bits;  // The number of bits that the largest symbol may need.
  Spelling spelling = {};
};

// The arrays that receive one row's results for BT-DELZC, which links.h explains. Each array has
// `slots` entries, one for each pattern.
struct LinkTable {
  struct Direction {
    int32_t* lengths;  // This is null if the direction is not wanted.
    int32_t* phrases;
  };
  int slots;
  bool by_rank;  // Whether a pattern's slot is its rank in the row, instead of its code.
  int32_t* patterns;
  int32_t* visits;
  Direction in, out;
};

// The kernels for one type of symbol.
template <class Symbol>
struct Kernels {
  // Returns the number of phrases. Unless `starts` is null, sets it to true where a phrase starts.
  int (*phrases)(const Row<Symbol>& row, bool* starts, Scratch& scratch);
  // Fills `table`. `self_loops` says whether a link from a pattern to itself counts.
  void (*links)(const Row<Symbol>& row, bool self_loops, const LinkTable& table, Scratch& scratch);
};

// The kernels as compiled for one instruction set.
struct Variant {
  const char* name;
  Kernels<uint8_t> narrow;
  Kernels<uint32_t> wide;
};

// Returns the variants that this processor can run, the fastest first.
std::vector<const Variant*> usable_variants();

// Returns how many bits it takes to write the numbers below `count`, and at least 1.
constexpr int bits_for(int64_t count) { return count <= 2 ? 1 : 64 - __builtin_clzll(count - 1); }

}  // namespace jaxlz
