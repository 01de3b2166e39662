// A short row of bits has so few phrases that each can be compared with every earlier position.
#pragma once

#include "words.h"

namespace jaxlz {
namespace {

// `length` is at most kBlock.
inline int count_short_bits(const uint8_t* text, int length) {
  Block words;
  pack_block(text, length, 1, 32, words);

  const auto match_past_word = [&](int start) {
    const uint8_t* own = text + start;
    const int limit = length - start;
    int best = 32;
    for (int first = 0; first < start && best < limit; first += kScanWidth) {
      uint32_t sources = agreeing_among(&words[first], start - first, words[start], ~0U);
      for (; sources != 0 && best < limit; sources &= sources - 1) {
        const uint8_t* other = text + first + __builtin_ctz(sources);
        if (own[best] == other[best]) best = std::max(best, common_prefix(own, other, limit));
      }
    }
    return best;
  };

  int count = 0;
  for (int start = 0; start < length; ++count) {
    const uint32_t least = least_xor(words.data(), start, words[start]);
    start += 1 + (least != 0 ? __builtin_clz(least) : match_past_word(start));
  }
  return count;
}

}  // namespace
}  // namespace jaxlz
