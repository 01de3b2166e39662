// The longest earlier match in a row of bits, by comparing with all earlier positions at once.
//
// A bitmap has a bit for each position, which says whether the text holds some value at some
// distance from there. The sources of a match are the intersection of such bitmaps. So the time
// grows with the square of the length, but long runs and repeats do not add to it.
#pragma once

#include <array>

#include "parse.h"
#include "vectors.h"

namespace jaxlz {
namespace {

constexpr int kVectorBits = 8 * kVectorBytes;

// A vector whose first `count` bits are set, for a count below kVectorBits.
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
  // Whether this is quicker than buckets, which long runs overfill.
  static bool suit(const Row<uint8_t>& row) {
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

  // Near the end of the row it may reach past it.
  [[nodiscard]] int longest_match(unsigned start) const {
    for (unsigned match = 0; start + match < length_; match += 4 * kNibbles) {
      const uint64_t own = load<uint64_t>(text_ + (start + match) / 8) >> (start + match) % 8;
      const unsigned nibbles = match == 0 ? follow_nibbles<true>(start, 0, own)
                                          : follow_nibbles<false>(start, match, own);
      if (nibbles < kNibbles) return match + follow_bits(start, match, own, nibbles);
    }
    return length_ - start;
  }

 private:
  static constexpr unsigned kNibbles = 6;  // that one pass over the sources compares; even

  // For a vector of positions: those that were sources before a pass, and after each nibble of it.
  using Sources = std::array<Bits, kNibbles + 1>;

  // A distance's whole bytes only move the place where a bitmap is read.
  static const uint8_t* shifted(const Bits* bitmap, size_t distance) {
    return reinterpret_cast<const uint8_t*>(bitmap) + distance / 8;
  }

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

  // One vector of each bitmap whose distance lies in this half of a byte.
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

  // For how many nibbles of `own`, the text after the match so far, some source goes on.
  template <bool FirstPass>
  [[nodiscard, gnu::always_inline]] unsigned follow_nibbles(unsigned start, unsigned match,
                                                            uint64_t own) const {
    std::array<const uint8_t*, kNibbles> bitmaps;
    for (size_t k = 0; k < kNibbles; ++k) {
      const size_t which = k % 2 * 16 + (own >> 4 * k & 15);
      bitmaps[k] = shifted(by_nibble_ + which * vectors_, match) + k / 2;
    }
    std::array<Bits, kNibbles> found = {};
    Bits earlier = lowest_bits(start % kVectorBits);
    Sources* sources = sources_;
    for (int64_t vector = start / kVectorBits; vector >= 0; --vector, earlier = ~Bits{}) {
      Bits left = sources[vector][0] = FirstPass ? earlier : sources[vector][kNibbles];
      for (size_t k = 0; k < kNibbles; ++k) {
        left &= load<Bits>(bitmaps[k] + vector * sizeof(Bits));
        found[k] |= sources[vector][k + 1] = left;
      }
    }
    unsigned nibbles = 0;
    for (const Bits& some : found) nibbles += any(some);
    return nibbles;
  }

  // How many bits of `own` some source has, given how many whole nibbles.
  [[nodiscard, gnu::always_inline]] unsigned follow_bits(unsigned start, unsigned match,
                                                         uint64_t own, unsigned nibbles) const {
    std::array<const uint8_t*, 3> bitmaps;
    for (size_t k = 0; k < 3; ++k) {
      const size_t which = 2 * (nibbles % 2 * 4 + k) + (own >> (4 * nibbles + k) & 1);
      bitmaps[k] = shifted(by_bit_ + which * vectors_, match + 4 * nibbles);
    }
    std::array<Bits, 3> found = {};
    for (size_t vector = 0; vector <= start / kVectorBits; ++vector) {
      Bits left = sources_[vector][nibbles];
      for (size_t k = 0; k < 3; ++k) {
        found[k] |= left &= load<Bits>(bitmaps[k] + vector * sizeof(Bits));
      }
    }
    return 4 * nibbles + any(found[0]) + any(found[1]) + any(found[2]);
  }

  unsigned length_;
  size_t vectors_;             // of a bitmap
  uint8_t* text_;              // 8 symbols to a byte, the first lowest
  Bits *by_bit_, *by_nibble_;  // by distance below 8, then by value
  Sources* sources_;
};

}  // namespace
}  // namespace jaxlz
