// Finds the longest earlier match in a row of bits, by comparing with all earlier positions at
// once.
//
// A *bitmap* has one bit for each position of the row. It says whether the row holds a certain
// value at a certain distance after that position. The value is a single bit, or a *nibble* of four
// bits. The sources of a match are then the intersection of the bitmaps for the match's nibbles,
// each at its own distance. The search intersects nibble after nibble until no source is left, and
// then finds the last few bits of the match one by one.
//
// Only the distances 0 to 7 need bitmaps, since a distance of 8 more is the same bitmap read one
// byte further on. The time grows with the square of the row's length, but long runs and repeats do
// not add to it.
#pragma once

#include <array>

#include "parse.h"
#include "vectors.h"

namespace jaxlz {
namespace {

constexpr int kVectorBits = 8 * kVectorBytes;

// Returns a vector whose first `count` bits are set. The count must be below kVectorBits.
inline Bits lowest_bits(unsigned count) {
  static constexpr auto kRamps = [] {
    std::array<std::array<uint8_t, 2 * kVectorBytes>, 8> ramps = {};
    for (int bits = 0; bits < 8; ++bits) {
      for (int k = 0; k < kVectorBytes; ++k) ramps[bits][k] = 0xff;
      ramps[bits][kVectorBytes] = (1 << bits) - 1;
    }
    return ramps;
  }();
  return load<Bits>(&kRamps[count % 8][kVectorBytes - count / 8]);
}

class Bitmaps {
 public:
  // Returns whether bitmaps are quicker than buckets for this row. Between the two limits on the
  // length, they are quicker only if the row has long runs, which overfill the buckets.
  static bool suits(const Row<uint8_t>& row) {
    if (row.bits != 1 || row.length > 16384) return false;
    if (row.length <= 6144) return true;
    int changes = 0;
    for (int i = 1; i < row.length; ++i) changes += row.symbols[i - 1] ^ row.symbols[i];
    return 4 * changes < row.length;
  }

  Bitmaps(const Row<uint8_t>& row, Scratch::Frame& frame)
      : length_(row.length),
        vectors_(length_ / kVectorBits + 2),
        text_(frame.take<uint8_t>((vectors_ + 1) * sizeof(Bits))),
        by_bit_(frame.take<Bits>(8 * 2 * vectors_)),
        by_nibble_(frame.take<Bits>(2 * 16 * vectors_)),
        sources_(frame.take<Sources>(vectors_)) {
    pack(row.symbols);
    for (size_t vector = 0; vector < vectors_; ++vector) fill(vector, 0), fill(vector, 1);
  }

  // Returns the length of the longest earlier match at `start`. It may reach past the row's end.
  [[nodiscard]] int longest_match(unsigned start) const {
    for (unsigned match = 0; start + match < length_; match += 4 * kNibbles) {
      const uint64_t wanted = load<uint64_t>(text_ + (start + match) / 8) >> (start + match) % 8;
      const unsigned nibbles = match == 0 ? follow_nibbles<true>(start, 0, wanted)
                                          : follow_nibbles<false>(start, match, wanted);
      if (nibbles < kNibbles) return match + follow_bits(start, match, wanted, nibbles);
    }
    return length_ - start;
  }

 private:
  // One pass over the sources compares this many nibbles. The number must be even.
  static constexpr unsigned kNibbles = 6;

  // For one vector of positions, the sources before a pass and after each nibble of that pass.
  using Sources = std::array<Bits, kNibbles + 1>;

  // Returns where to read `bitmap` so that the whole bytes of `distance` are added to its distance.
  static const uint8_t* shifted(const Bits* bitmap, size_t distance) {
    return reinterpret_cast<const uint8_t*>(bitmap) + distance / 8;
  }

  // Packs the symbols into `text_`. A multiplication gathers the low bits of 8 bytes into one byte.
  void pack(const uint8_t* symbols) {
    constexpr uint64_t kLowBits = 0x0101010101010101, kToTopByte = 0x0102040810204080;
    uint8_t* text = text_;
    const size_t length = length_, bytes = length / 8;
    std::fill_n(text, (vectors_ + 1) * sizeof(Bits), 0);
    for (size_t k = 0; k < bytes; ++k) {
      text[k] = (load<uint64_t>(symbols + 8 * k) & kLowBits) * kToTopByte >> 56;
    }
    for (size_t i = 8 * bytes; i < length; ++i) text[bytes] |= (symbols[i] & 1) << i % 8;
  }

  // Computes one vector of each bitmap for the distances 0 to 3 (`half` = 0) or 4 to 7 (`half` =
  // 1).
  void fill(size_t vector, int half) {
    const uint8_t* text = text_ + vector * sizeof(Bits);
    const auto here = load<Bits>(text), next = load<Bits>(text + 1);
    std::array<std::array<Bits, 2>, 4> holds;
    for (int k = 0, distance = 4 * half; k < 4; ++k, ++distance) {
      const Bits ones = here >> distance | next << (8 - distance);
      by_bit_[2 * distance * vectors_ + vector] = holds[k][0] = ~ones;
      by_bit_[(2 * distance + 1) * vectors_ + vector] = holds[k][1] = ones;
    }
    Bits* by_nibble = by_nibble_ + 16 * half * vectors_ + vector;
#pragma GCC unroll 16
    for (size_t value = 0, vectors = vectors_; value < 16; ++value) {
      by_nibble[value * vectors] = (holds[0][value & 1] & holds[1][value >> 1 & 1]) &
                                   (holds[2][value >> 2 & 1] & holds[3][value >> 3]);
    }
  }

  // Makes one pass, and returns how many nibbles of `wanted` at least one source has. `wanted`
  // holds the bits that follow the `match` bits that are matched already.
  template <bool FirstPass>
  [[nodiscard, gnu::always_inline]] unsigned follow_nibbles(unsigned start, unsigned match,
                                                            uint64_t wanted) const {
    std::array<const uint8_t*, kNibbles> bitmaps;
    for (size_t k = 0; k < kNibbles; ++k) {
      const size_t bitmap_index = k % 2 * 16 + (wanted >> 4 * k & 15);
      bitmaps[k] = shifted(by_nibble_ + bitmap_index * vectors_, match) + k / 2;
    }
    std::array<Bits, kNibbles> found = {};
    Bits earlier = lowest_bits(start % kVectorBits);
    Sources* sources = sources_;
    for (int64_t vector = start / kVectorBits; vector >= 0; --vector, earlier = ~Bits{}) {
      Bits surviving = sources[vector][0] = FirstPass ? earlier : sources[vector][kNibbles];
      for (size_t k = 0; k < kNibbles; ++k) {
        surviving &= load<Bits>(bitmaps[k] + vector * sizeof(Bits));
        found[k] |= sources[vector][k + 1] = surviving;
      }
    }
    unsigned nibbles = 0;
    for (const Bits& union_of_sources : found) nibbles += any(union_of_sources);
    return nibbles;
  }

  // Returns how many bits of `wanted` at least one source has, given that it has `nibbles` whole
  // nibbles and no source has more.
  [[nodiscard, gnu::always_inline]] unsigned follow_bits(unsigned start, unsigned match,
                                                         uint64_t wanted, unsigned nibbles) const {
    std::array<const uint8_t*, 3> bitmaps;
    for (size_t k = 0; k < 3; ++k) {
      const size_t bitmap_index = 2 * (nibbles % 2 * 4 + k) + (wanted >> (4 * nibbles + k) & 1);
      bitmaps[k] = shifted(by_bit_ + bitmap_index * vectors_, match + 4 * nibbles);
    }
    std::array<Bits, 3> found = {};
    for (size_t vector = 0; vector <= start / kVectorBits; ++vector) {
      Bits surviving = sources_[vector][nibbles];
      for (size_t k = 0; k < 3; ++k) {
        found[k] |= surviving &= load<Bits>(bitmaps[k] + vector * sizeof(Bits));
      }
    }
    return 4 * nibbles + any(found[0]) + any(found[1]) + any(found[2]);
  }

  unsigned length_;
  size_t vectors_;             // The size of each bitmap.
  uint8_t* text_;              // The row, with 8 symbols to a byte and the first lowest.
  Bits *by_bit_, *by_nibble_;  // The bitmaps, ordered by distance and then by value.
  Sources* sources_;
};

}  // namespace
}  // namespace jaxlz
