// The text from each position on, packed into a key and a 32-bit tail, first symbol highest.
//
// The leading bits in which two positions agree then give the length of their match. The first few
// symbols, the head, are written in full, and the rest by their letters if there is a spelling.
#pragma once

#include <array>

#include "parse.h"
#include "vectors.h"

namespace jaxlz {
namespace {

constexpr int kBlock = 1024, kMargin = 64;
using Block = std::array<uint32_t, kBlock + kMargin + 48>;

// For each of the first kBlock + 32 positions, at least the next `wanted` values, if they fit.
template <class Value>
void pack_block(const Value* __restrict values, int left, int bits, int wanted, Block& packed) {
  const int count = std::min(left, kBlock + kMargin);
  for (int i = 0; i < count; ++i) packed[i] = uint32_t{values[i]} << (32 - bits);
  std::fill_n(packed.begin() + count, 48, 0);
  for (int have = 1; have < wanted && have * bits < 32; have *= 2) {
#pragma GCC unroll 4
    for (int i = 0; i < count; i += sizeof(Words) / sizeof(uint32_t)) {
      const Words joined =
          load<Words>(&packed[i]) | load<Words>(&packed[i + have]) >> (have * bits);
      std::memcpy(&packed[i], &joined, sizeof joined);
    }
  }
}

class WordLayout {
 public:
  template <class Symbol>
  static bool can_spell(const Row<Symbol>& row) {
    return row.spelling.letters && row.spelling.lag * int64_t{row.bits} <= 32;
  }

  template <class Symbol>
  WordLayout(const Row<Symbol>& row, int key_bits)
      : spelled_(can_spell(row)),
        symbol_bits_(row.bits),
        letter_bits_(spelled_ ? row.spelling.bits : row.bits),
        head_(spelled_ ? row.spelling.lag : 32 / row.bits),
        key_bits_(key_bits),
        word_bits_(std::min(key_bits, bits_of(head_)) + 32) {
    for (int bits = 0, symbols = 0; bits <= word_bits_; ++bits) {
      symbols += static_cast<int>(bits_of(symbols + 1) <= bits);
      symbols_in_[bits] = symbols;
    }
  }

  [[nodiscard]] int key_bits() const { return key_bits_; }
  [[nodiscard]] int word_bits() const { return word_bits_; }  // of key and tail; the rest are 0

  // The bits that the first `symbols` take.
  [[nodiscard]] int bits_of(int symbols) const {
    return std::min(symbols, head_) * symbol_bits_ + std::max(symbols - head_, 0) * letter_bits_;
  }

  // The whole symbols in the first `bits`.
  [[nodiscard]] int symbols_in(int64_t bits) const { return symbols_in_[bits]; }

  template <class Symbol>
  void pack(const Row<Symbol>& row, uint32_t* __restrict keys, uint32_t* __restrict tails) const {
    const int head_bits = bits_of(head_), key_bits = key_bits_;
    const uint32_t head_mask = ~0U << (32 - head_bits);
    for (int first = 0; first < row.length; first += kBlock) {
      const int left = row.length - first, count = std::min(left, kBlock);
      alignas(Words) Block heads, letters;
      pack_block(row.symbols + first, left, symbol_bits_, head_, heads);
      if (spelled_) pack_block(row.spelling.letters + first, left, letter_bits_, 32, letters);
      const uint32_t* rest = (spelled_ ? letters : heads).data() + head_;
      for (int i = 0; i < count; ++i) {
        // The word's two halves. A shift by 32 is undefined, so one that could be takes two steps.
        const uint32_t high = (heads[i] & head_mask) | rest[i] >> 1 >> (head_bits - 1);
        const uint32_t low = rest[i] << (32 - head_bits);
        keys[first + i] = high >> (32 - key_bits);
        tails[first + i] = high << key_bits | low >> (32 - key_bits);
      }
    }
  }

 private:
  bool spelled_;
  int symbol_bits_, letter_bits_, head_, key_bits_, word_bits_;
  std::array<uint8_t, 65> symbols_in_ = {};
};

}  // namespace
}  // namespace jaxlz
