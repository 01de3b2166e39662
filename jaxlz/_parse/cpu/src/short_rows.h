// The parse of short rows of bytes, with no branch on the data.
//
// A bit stands for an earlier position at which the current phrase also ends. Each step moves the
// bits on by one and keeps those that land on the new symbol. With none left, the phrase is over.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <utility>

namespace jaxlz {
namespace {

class ShortRows {
 public:
  static constexpr int kLongest = 512;

  static constexpr int kLongestPair = 64;

  ShortRows() { places_[0].fill(0), other_places_.fill(0); }

  int count(const uint8_t* text, int length) {
    State state;
    continue_with<1>(text, length, state);
    // Most link sequences are far shorter than the alphabet.
    for (int i = 0; i < std::min(length, 64); ++i) places_[0][text[i]] = 0;
    return state.count;
  }

  // Two rows of one length share their loops, whose ends the processor cannot foresee.
  std::pair<int, int> count_pair(const uint8_t* first, const uint8_t* second, int length) {
    State one, other;
    uint64_t here = 1;
    for (int64_t i = 0; i < length; ++i, here <<= 1) {
      step<1>(first[i], here, places_.data(), one);
      step<1>(second[i], here, &other_places_, other);
    }
    for (int i = 0; i < length; ++i) places_[0][first[i]] = other_places_[second[i]] = 0;
    return {one.count, other.count};
  }

 private:
  static constexpr int kMostWords = kLongest / 64;

  struct State {
    std::array<uint64_t, kMostWords> alive = {};
    uint64_t ended = ~uint64_t{0};  // all ones if the last symbol completed a phrase
    int count = 0;
  };

  // Where each symbol has occurred, among 64 positions.
  using Places = std::array<uint64_t, 256>;

  template <int Words>
  [[gnu::always_inline]] static void step(uint8_t symbol, uint64_t here, Places* places,
                                          State& state) {
    auto& alive = state.alive;
    uint64_t any = 0;
#pragma GCC unroll 8
    for (int word = Words - 1; word >= 0; --word) {
      const uint64_t moved = 2 * alive[word] + (word > 0 ? alive[word - 1] >> 63 : 0);
      any |= alive[word] = (moved | state.ended) & places[word][symbol];
    }
    places[Words - 1][symbol] |= here;
    state.count -= static_cast<int>(state.ended);
    state.ended = -static_cast<uint64_t>(any == 0);
    __asm__("" : "+r"(state.ended));  // or the compiler would branch on it
  }

  // The positions of word `Words - 1`, and all after them.
  template <int Words>
  [[gnu::always_inline]] void continue_with(const uint8_t* text, int length, State& state) {
    const int stop = std::min(length, 64 * Words);
    uint64_t here = 1;
    for (int64_t i = 64 * (Words - 1); i < stop; ++i, here <<= 1) {
      step<Words>(text[i], here, places_.data(), state);
    }
    if constexpr (Words < kMostWords) {
      if (stop == length) return;
      places_[Words].fill(0);
      continue_with<Words + 1>(text, length, state);
    }
  }

  std::array<Places, kMostWords> places_;  // between rows, the first are empty
  Places other_places_;
};

}  // namespace
}  // namespace jaxlz
