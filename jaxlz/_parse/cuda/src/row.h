// A row of symbols, and how many bits they need.
#pragma once

#include "warp.h"

struct Row {
  const void* codes;
  int length;
  int bytes;  // of a code: 1 or 4
  int least;

  // Row `index` of a batch. A length outside the width is taken for the nearest inside.
  JAXLZ_INLINE static Row of(const unsigned char* codes, const int* lengths, long long index,
                             int width, int bytes) {
    return {codes + index * width * bytes, smaller(larger(lengths[index], 0), width), bytes, 0};
  }

  // The symbol at `position`, counted from the least.
  [[nodiscard]] JAXLZ_INLINE unsigned operator[](int position) const {
    const unsigned code = bytes == 1 ? static_cast<const unsigned char*>(codes)[position]
                                     : static_cast<const unsigned*>(codes)[position];
    return code - least;
  }

  [[nodiscard]] JAXLZ_INLINE unsigned or_zero(int position) const {
    return position < length ? (*this)[position] : 0;
  }
};

struct Range {
  int least, most;

  // Of the codes at `first`, `first + step` and so on, and of the very first.
  JAXLZ_INLINE static Range of(const Row& row, int first, int step) {
    const int opening = static_cast<int>(row.or_zero(0));
    Range range = {opening, opening};
    for (int at = first; at < row.length; at += step) {
      const int code = static_cast<int>(row[at]);
      range = {smaller(range.least, code), larger(range.most, code)};
    }
    return range;
  }

  [[nodiscard]] JAXLZ_INLINE Range of_warp() const {
    Range range = *this;
#pragma unroll
    for (int other = 16; other > 0; other /= 2) {
      range = {smaller(range.least, from_lane(range.least, lane_index() ^ other)),
               larger(range.most, from_lane(range.most, lane_index() ^ other))};
    }
    return range;
  }

  [[nodiscard]] JAXLZ_INLINE int bits() const {
    return larger(bit_width(static_cast<unsigned>(most) - least), 1);
  }
};

// The set of phrase starts of row `index`, which threads `step` apart empty past the row's length.
JAXLZ_INLINE unsigned* cleared_past_length(unsigned* sets, long long index, int width,
                                           const Row& row, int thread, int step) {
  const int words = (width + 31) / 32;
  unsigned* own = sets + index * words;
  for (int word = (row.length + 31) / 32 + thread; word < words; word += step) own[word] = 0;
  return own;
}
