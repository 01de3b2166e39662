// Reads one row of a batch, and finds the range of its codes.
//
// A parse depends only on which symbols are equal. So a kernel may subtract the row's least code
// from every code, which leaves symbols with fewer bits.
#pragma once

#include "warp.h"

struct Row {
  const void* codes;
  int length;
  int code_bytes;  // The size of a code: 1 or 4.
  int least;       // This is subtracted from each code that is read.

  // Returns row `index` of a batch. Its length is clamped to lie between 0 and `width`.
  JAXLZ_INLINE static Row of(const unsigned char* codes, const int* lengths, long long index,
                             int width, int code_bytes) {
    return {codes + index * width * code_bytes, smaller(larger(lengths[index], 0), width),
            code_bytes, 0};
  }

  // Returns the code at `position`, minus `least`.
  [[nodiscard]] JAXLZ_INLINE unsigned operator[](int position) const {
    const unsigned code = code_bytes == 1 ? static_cast<const unsigned char*>(codes)[position]
                                          : static_cast<const unsigned*>(codes)[position];
    return code - least;
  }

  // Returns the symbol at `position`, or 0 past the end of the row.
  [[nodiscard]] JAXLZ_INLINE unsigned or_zero(int position) const {
    return position < length ? (*this)[position] : 0;
  }
};

struct Range {
  int least, most;

  // Returns the range of the codes at `first`, `first + step` and so on. It includes the row's
  // first code, so that a thread with no position of its own still has a valid range.
  JAXLZ_INLINE static Range of(const Row& row, int first, int step) {
    const int first_code = static_cast<int>(row.or_zero(0));
    Range range = {first_code, first_code};
    for (int at = first; at < row.length; at += step) {
      const int code = static_cast<int>(row[at]);
      range = {smaller(range.least, code), larger(range.most, code)};
    }
    return range;
  }

  // Returns the range that covers the ranges of all 32 lanes.
  [[nodiscard]] JAXLZ_INLINE Range of_warp() const {
    Range range = *this;
#pragma unroll
    for (int other = 16; other > 0; other /= 2) {
      range = {smaller(range.least, from_lane(range.least, lane_index() ^ other)),
               larger(range.most, from_lane(range.most, lane_index() ^ other))};
    }
    return range;
  }

  // Returns how many bits a code needs once `least` is subtracted, and at least 1.
  [[nodiscard]] JAXLZ_INLINE int bits() const {
    return larger(bit_width(static_cast<unsigned>(most) - least), 1);
  }
};

// Returns row `index` of the bitsets `sets`, after clearing its words past the row's length. `step`
// threads share the clearing, and `thread` is this one's number among them.
JAXLZ_INLINE unsigned* cleared_past_length(unsigned* sets, long long index, int width,
                                           const Row& row, int thread, int step) {
  const int words = (width + 31) / 32;
  unsigned* own = sets + index * words;
  for (int word = (row.length + 31) / 32 + thread; word < words; word += step) own[word] = 0;
  return own;
}
