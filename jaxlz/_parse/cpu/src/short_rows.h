// Counts the phrases of a short row with bit-parallel matching, which has no branch on the data.
//
// A set of bits marks the earlier positions at which the current phrase, as far as it has been
// read, also ends. Each step moves those bits on by one position, and keeps the ones that land on a
// symbol equal to the new symbol. When no bit is left, the phrase is complete, and the next one
// starts with all bits set.
//
// A table gives, for each symbol, the set of positions where it has occurred so far. A *word* holds
// 64 positions, and the parse takes one more word into use after every 64 steps.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "scratch.h"

namespace jaxlz {
namespace {

// One row, whose sets of positions are plain words. `read`, `mark` and `clear` use the table's
// entry for the symbol at position `i`. `is_zero` returns all ones for an empty word, and otherwise
// 0.
template <class Symbol>
struct Single {
  using Word = uint64_t;
  const Symbol* text;

  Word read(const Word* occurrences, int64_t i) const { return occurrences[text[i]]; }
  void mark(Word* occurrences, int64_t i, uint64_t position_bit) const {
    occurrences[text[i]] |= position_bit;
  }
  void clear(Word* occurrences, int64_t i) const { occurrences[text[i]] = 0; }
  static Word is_zero(Word word) {
    Word mask = -static_cast<Word>(word == 0);
    __asm__("" : "+r"(mask));  // This hides the value, or the compiler would branch on it.
    return mask;
  }
};

// Two rows of the same length, in the two lanes of a vector. They take little more time than one
// row.
template <class Symbol>
struct Pair {
  using Word = uint64_t __attribute__((vector_size(16)));
  const Symbol *first, *second;

  Word read(const Word* occurrences, int64_t i) const {
    return Word{occurrences[first[i]][0], occurrences[second[i]][1]};
  }
  void mark(Word* occurrences, int64_t i, uint64_t position_bit) const {
    const size_t first_symbol = first[i], second_symbol = second[i];
    occurrences[first_symbol][0] |= position_bit, occurrences[second_symbol][1] |= position_bit;
  }
  void clear(Word* occurrences, int64_t i) const {
    occurrences[first[i]] = occurrences[second[i]] = Word{};
  }
  static Word is_zero(Word word) { return word == 0; }
};

// A parser that can be used for one short row after another. `Rows` is `Single` or `Pair`.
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
        occurrences_(frame.take<Word>(kMostWords > 1 ? 256 * kMostWords : alphabet)) {
    std::fill_n(occurrences_, alphabet, Word{});
  }

  // Returns the number of phrases, which for a `Pair` is a vector of two numbers.
  Word count(Rows<Symbol> rows, int length) {
    const Word count = continue_with<1>(rows, length, {}, ~Word{}, Word{});
    // Clear only the entries that were used, since most link sequences are far shorter than the
    // alphabet.
    for (int i = 0; i < std::min(length, 64); ++i) rows.clear(occurrences_, i);
    return count;
  }

 private:
  // Parses from position 64 * (Words - 1) to the end, and returns the total count. `ended` is all
  // ones, which is -1, if the symbol before completed a phrase. So subtracting it counts the phrase
  // that starts.
  template <int Words>
  [[gnu::always_inline]] Word continue_with(Rows<Symbol> rows, int length,
                                            std::array<Word, kMostWords> matches, Word ended,
                                            Word count) {
    Word* occurrences = occurrences_;
    const int stop = std::min(length, 64 * Words);
    uint64_t position_bit = 1;
    for (int64_t i = 64 * (Words - 1); i < stop; ++i, position_bit <<= 1) {
      Word any_match = {};
#pragma GCC unroll 8
      for (int word = Words - 1; word >= 0; --word) {
        const Word moved = 2 * matches[word] + (word > 0 ? matches[word - 1] >> 63 : Word{});
        any_match |= matches[word] = (moved | ended) & rows.read(occurrences + 256 * word, i);
      }
      rows.mark(occurrences + 256 * (Words - 1), i, position_bit);
      count -= ended;
      ended = rows.is_zero(any_match);
    }
    if constexpr (Words < kMostWords) {
      if (stop < length) {
        std::fill_n(occurrences + 256 * Words, alphabet_, Word{});
        return continue_with<Words + 1>(rows, length, matches, ended, count);
      }
    }
    return count;
  }

  int alphabet_;
  // Entry 256 * w + s is word w of the positions of symbol s. Between rows, word 0 is empty.
  Word* occurrences_;
};

}  // namespace
}  // namespace jaxlz
