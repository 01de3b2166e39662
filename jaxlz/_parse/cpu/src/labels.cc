// Symbols are ranked with a bitset of the values that occur, if that bitset is not much larger than
// the row. Otherwise they are ranked with a radix sort.
#include "labels.h"

#include <algorithm>
#include <array>
#include <utility>

namespace jaxlz {
namespace {

// Ranks symbols that are below 8 * `groups`. Each group of 8 values has a byte whose bits say which
// of those values occur. A symbol's rank is the number of set bits before its own.
int rank_by_bits(const uint32_t* symbols, int length, size_t groups, uint32_t* labels,
                 Scratch& scratch) {
  // This table gives the set bits in a byte, since plain x86-64 has no instruction that counts
  // them.
  static constexpr auto kOnes = [] {
    std::array<uint8_t, 256> ones = {};
    for (int byte = 1; byte < 256; ++byte) ones[byte] = ones[byte / 2] + byte % 2;
    return ones;
  }();
  static constexpr std::array<uint8_t, 8> kBit = {1, 2, 4, 8, 16, 32, 64, 128};
  Scratch::Frame frame(scratch);
  auto* occur = frame.take<uint8_t>(groups);
  auto* before = frame.take<int>(groups);
  std::fill_n(occur, groups, 0);
  for (int i = 0; i < length; ++i) occur[symbols[i] / 8] |= kBit[symbols[i] % 8];
  int distinct = 0;
  for (size_t group = 0; group < groups; distinct += kOnes[occur[group++]])
    before[group] = distinct;
  for (int i = 0; i < length; ++i) {
    const uint32_t group = symbols[i] / 8;
    labels[i] = before[group] + kOnes[occur[group] & (kBit[symbols[i] % 8] - 1)];
  }
  return distinct;
}

// Ranks any symbols, with a radix sort that skips the bytes in which no two symbols differ.
int rank_by_sorting(const uint32_t* symbols, int length, uint32_t* labels, Scratch& scratch) {
  Scratch::Frame frame(scratch);
  // An entry has a symbol in its high half, and the symbol's position in its low half.
  auto* entries = frame.take<uint64_t>(length);
  auto* spare = frame.take<uint64_t>(length);
  uint64_t varying = 0;
  for (int i = 0; i < length; ++i) {
    entries[i] = uint64_t{symbols[i]} << 32 | i;
    varying |= entries[i] ^ entries[0];
  }
  for (int shift = 32; shift < 64; shift += 8) {
    const auto digit = [shift](uint64_t entry) { return entry >> shift & 0xff; };
    if (digit(varying) == 0) continue;
    std::array<int, 256> cursors = {};
    for (int i = 0; i < length; ++i) ++cursors[digit(entries[i])];
    int total = 0;
    for (int& cursor : cursors) total += std::exchange(cursor, total);
    for (int i = 0; i < length; ++i) spare[cursors[digit(entries[i])]++] = entries[i];
    std::swap(entries, spare);
  }
  int distinct = 0;
  for (int k = 0; k < length; ++k) {
    distinct += static_cast<int>(k == 0 || entries[k] >> 32 != entries[k - 1] >> 32);
    labels[static_cast<uint32_t>(entries[k])] = distinct - 1;
  }
  return distinct;
}

}  // namespace

int rank_symbols(const uint32_t* symbols, int length, uint32_t* labels, Scratch& scratch) {
  uint32_t bound = 0;
  for (int i = 0; i < length; ++i) bound |= symbols[i];
  const size_t groups = bound / 8 + 1;
  if (groups > size_t{4} * length) return rank_by_sorting(symbols, length, labels, scratch);
  return rank_by_bits(symbols, length, groups, labels, scratch);
}

int label_by_table(const uint32_t* symbols, int length, uint32_t least, uint32_t* table,
                   uint32_t* labels, Scratch& scratch) {
  Scratch::Frame frame(scratch);
  auto* used = frame.take<uint32_t>(length);
  int distinct = 0;
  for (int i = 0; i < length; ++i) {
    const uint32_t slot = symbols[i] - least;
    if (table[slot] == 0) {
      used[distinct] = slot;
      table[slot] = ++distinct;
    }
    labels[i] = table[slot] - 1;
  }
  for (int k = 0; k < distinct; ++k) table[used[k]] = 0;
  return distinct;
}

}  // namespace jaxlz
