// The parse of short rows, with no branch on the data.
//
// A bit stands for an earlier position at which the current phrase also ends. Each step moves the
// bits on by one and keeps those that land on the new symbol. With none left, the phrase is over.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "scratch.h"

namespace jaxlz {
namespace {

// One row, whose bits lie in plain words.
template <class Symbol>
struct Single {
  using Word = uint64_t;
  const Symbol* text;

  Word read(const Word* places, int64_t i) const { return places[text[i]]; }
  void mark(Word* places, int64_t i, uint64_t here) const { places[text[i]] |= here; }
  void clear(Word* places, int64_t i) const { places[text[i]] = 0; }
  static Word is_zero(Word word) {
    Word mask = -static_cast<Word>(word == 0);
    __asm__("" : "+r"(mask));  // or the compiler would branch on it
    return mask;
  }
};

// Two rows of one length in the two lanes of a vector, for the price of little more than one.
template <class Symbol>
struct Pair {
  using Word = uint64_t __attribute__((vector_size(16)));
  const Symbol *first, *second;

  Word read(const Word* places, int64_t i) const {
    return Word{places[first[i]][0], places[second[i]][1]};
  }
  void mark(Word* places, int64_t i, uint64_t here) const {
    const size_t one = first[i], other = second[i];
    places[one][0] |= here, places[other][1] |= here;
  }
  void clear(Word* places, int64_t i) const { places[first[i]] = places[second[i]] = Word{}; }
  static Word is_zero(Word word) { return word == 0; }
};

template <template <class> class Rows, class Symbol>
class ShortRows {
  // Wide symbols would need too large a table for more than one word.
  static constexpr int kMostWords = sizeof(Symbol) == 1 ? 8 : 1;

 public:
  using Word = typename Rows<Symbol>::Word;
  static constexpr int kLongest = 64 * kMostWords;

  // Wide symbols must be below `alphabet`.
  ShortRows(int alphabet, Scratch::Frame& frame)
      : alphabet_(alphabet),
        places_(frame.take<Word>(kMostWords > 1 ? 256 * kMostWords : alphabet)) {
    std::fill_n(places_, alphabet, Word{});
  }

  Word count(Rows<Symbol> rows, int length) {
    const Word count = continue_with<1>(rows, length, {}, ~Word{}, Word{});
    // Most link sequences are far shorter than the alphabet.
    for (int i = 0; i < std::min(length, 64); ++i) rows.clear(places_, i);
    return count;
  }

 private:
  // The positions of word `Words - 1`, and all after them. `ended` is all ones if the last symbol
  // completed a phrase.
  template <int Words>
  [[gnu::always_inline]] Word continue_with(Rows<Symbol> rows, int length,
                                            std::array<Word, kMostWords> alive, Word ended,
                                            Word count) {
    Word* places = places_;
    const int stop = std::min(length, 64 * Words);
    uint64_t here = 1;
    for (int64_t i = 64 * (Words - 1); i < stop; ++i, here <<= 1) {
      Word any = {};
#pragma GCC unroll 8
      for (int word = Words - 1; word >= 0; --word) {
        const Word moved = 2 * alive[word] + (word > 0 ? alive[word - 1] >> 63 : Word{});
        any |= alive[word] = (moved | ended) & rows.read(places + 256 * word, i);
      }
      rows.mark(places + 256 * (Words - 1), i, here);
      count -= ended;
      ended = rows.is_zero(any);
    }
    if constexpr (Words < kMostWords) {
      if (stop < length) {
        std::fill_n(places + 256 * Words, alphabet_, Word{});
        return continue_with<Words + 1>(rows, length, alive, ended, count);
      }
    }
    return count;
  }

  int alphabet_;
  Word* places_;  // word by word, where each symbol has occurred. Between rows, the first is empty
};

}  // namespace
}  // namespace jaxlz
