#include "labels.h"

#include <algorithm>
#include <array>
#include <utility>

namespace jaxlz {

int rank_symbols(const uint32_t* symbols, int length, uint32_t* labels, Scratch& scratch) {
  Scratch::Frame frame(scratch);
  // An entry is a symbol above its position. A radix sort takes the bytes in which symbols differ.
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
