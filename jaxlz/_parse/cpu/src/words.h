// Packs the symbols from each position on into one *word* of bits, for buckets.h.
//
// The first symbol goes in the highest bits, so the number of leading bits in which two words agree
// gives the length of their match. A word is stored in two parts: its first bits are the *key*,
// which picks a bucket, and the next 32 bits are the *tail*.
//
// The first few symbols, the *head*, are written in full. If the row has a spelling (see parse.h),
// the later symbols are written as their letters, so that more of them fit.
#pragma once

#include <array>

#include "parse.h"
#include "vectors.h"

namespace jaxlz {
namespace {

// A row is packed in blocks of kBlock positions. The words at a block's end need a margin after it.
constexpr int kBlock = 1024, kMargin = 64;
using Block = std::array<uint32_t, kBlock + kMargin + 48>;

// For each of the first kBlock + 32 positions, packs at least the next `wanted` values into 32
// bits, or as many as fit. Each round doubles the number of values in an entry. `remaining` is the
// number of values from `values` to the end of the row.
template <class Value>
void pack_block(const Value* __restrict values, int remaining, int bits, int wanted,
                Block& packed) {
  const int count = std::min(remaining, kBlock + kMargin);
  for (int i = 0; i < count; ++i) packed[i] = uint32_t{values[i]} << (32 - bits);
  std::fill_n(packed.begin() + count, 48, 0);
  for (int packed_count = 1; packed_count < wanted && packed_count * bits < 32; packed_count *= 2) {
#pragma GCC unroll 4
    for (int i = 0; i < count; i += sizeof(Words) / sizeof(uint32_t)) {
      const Words joined =
          load<Words>(&packed[i]) | load<Words>(&packed[i + packed_count]) >> (packed_count * bits);
      std::memcpy(&packed[i], &joined, sizeof joined);
    }
  }
}

// The arrangement of symbols and letters in the words of one row.
class WordLayout {
 public:
  // Returns whether the row has a spelling whose head, of `lag` symbols, fits in 32 bits.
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
  // Returns how many bits of the key and the tail are in use. The rest are 0.
  [[nodiscard]] int word_bits() const { return word_bits_; }

  // Returns how many bits the first `symbols` symbols of a word take.
  [[nodiscard]] int bits_of(int symbols) const {
    return std::min(symbols, head_) * symbol_bits_ + std::max(symbols - head_, 0) * letter_bits_;
  }

  // Returns how many whole symbols lie in the first `bits` bits of a word.
  [[nodiscard]] int symbols_in(int64_t bits) const { return symbols_in_[bits]; }

  // Writes the key and the tail of each position.
  template <class Symbol>
  void pack(const Row<Symbol>& row, uint32_t* __restrict keys, uint32_t* __restrict tails) const {
    const int head_bits = bits_of(head_), key_bits = key_bits_;
    const uint32_t head_mask = ~0U << (32 - head_bits);
    for (int first = 0; first < row.length; first += kBlock) {
      const int remaining = row.length - first, count = std::min(remaining, kBlock);
      alignas(Words) Block heads, letters;
      pack_block(row.symbols + first, remaining, symbol_bits_, head_, heads);
      if (spelled_) pack_block(row.spelling.letters + first, remaining, letter_bits_, 32, letters);
      const uint32_t* rest = (spelled_ ? letters : heads).data() + head_;
      for (int i = 0; i < count; ++i) {
        // These are the word's two halves. A shift by 32 is undefined, so the shift by `head_bits`,
        // which may be 32, is made in two steps.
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
