// The parse of short rows of bytes, with no branch on the data.
//
// A bit stands for an earlier position at which the current phrase also ends. Each step moves the
// bits on by one and keeps those that land on the new symbol. With none left, the phrase is over.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

namespace jaxlz {
namespace {

class ShortRows {
 public:
  static constexpr int kLongest = 512;

  ShortRows() { places_[0].fill(0); }

  int count(const uint8_t* text, int length) {
    State state;
    continue_with<1>(text, length, state);
    // Most link sequences are far shorter than the alphabet.
    for (int i = 0; i < std::min(length, 64); ++i) places_[0][text[i]] = 0;
    return -state.count;
  }

 private:
  static constexpr int kMostWords = kLongest / 64;

  struct State {
    std::array<uint64_t, kMostWords> alive = {};
    uint64_t ended = ~uint64_t{0};  // all ones if the last symbol completed a phrase
    int64_t count = 0;
  };

  // The positions of word `Words - 1`.
  template <int Words>
  [[gnu::always_inline]] void continue_with(const uint8_t* text, int length, State& state) {
    auto& [alive, ended, count] = state;
    const int stop = std::min(length, 64 * Words);
    uint64_t here = 1;
    for (int64_t i = 64 * (Words - 1); i < stop; ++i, here <<= 1) {
      const uint8_t symbol = text[i];
      uint64_t any = 0;
#pragma GCC unroll 8
      for (int word = Words - 1; word >= 0; --word) {
        const uint64_t moved = 2 * alive[word] + (word > 0 ? alive[word - 1] >> 63 : 0);
        any |= alive[word] = (moved | ended) & places_[word][symbol];
      }
      places_[Words - 1][symbol] |= here;
      count += ended;
      ended = -static_cast<uint64_t>(any == 0);
      __asm__("" : "+r"(ended));  // or the compiler would branch on it
    }
    if constexpr (Words < kMostWords) {
      if (stop == length) return;
      places_[Words].fill(0);
      continue_with<Words + 1>(text, length, state);
    }
  }

  // Where each symbol has occurred. Between rows, the first word of each is 0.
  std::array<std::array<uint64_t, 256>, kMostWords> places_;
};

}  // namespace
}  // namespace jaxlz
