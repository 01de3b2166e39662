// Counts the words in each row's dictionary, with one warp for each row.
//
// A word grows by one symbol at a time until it is new, and is then added. The words form a tree,
// which is stored as a hash table of its edges. An *edge* is a parent node and a symbol, and a node
// is numbered by the slot of the edge that leads to it.
//
// The table is divided into *buckets* of 32 slots, and the warp searches a whole bucket at once.
// Each lane only ever touches its own slot of a bucket, so the kernel needs no barrier.
#include "row.h"

namespace {

constexpr int kFree = -1, kRoot = -2;

// ../implementation.py passes these fields in this order.
struct Settings {
  int rows, width;
  int code_bytes;  // The size of a code: 1 or 4.
  // The bits that a symbol may have. Others are cleared, or the tree could outgrow its table.
  unsigned symbol_mask;
  int buckets;
  int overlap;  // Whether a word starts with the last symbol of the word before.
};

struct alignas(8) Edge {
  int parent, symbol;
};

class Tree {
 public:
  JAXLZ_INLINE Tree(Edge* table, int buckets) : slots_(table + lane_index()), buckets_(buckets) {
    for (int bucket = 0; bucket < buckets; ++bucket) slots_[32 * bucket] = {kFree, 0};
  }

  // Moves `node` to its child for `symbol`, and returns whether that child had to be added.
  JAXLZ_INLINE bool descend(int& node, int symbol) {
    const unsigned mixed = node * 0x9E3779B1U + symbol;
    const unsigned long long hash = (mixed ^ mixed >> 16) * 0x85EBCA6BU;
#pragma unroll 1
    for (int bucket = static_cast<int>(hash * buckets_ >> 32);;
         bucket = bucket + 1 < buckets_ ? bucket + 1 : 0) {
      const Edge edge = slots_[32 * bucket];
      const bool known = (edge.parent == node) & (edge.symbol == symbol);
      // A bucket fills from the top, so a known edge is above all free slots.
      const int slot = bit_width(ballot(known | (edge.parent == kFree))) - 1;
      if (slot < 0) continue;
      const bool added = !any_lane(known);
      if (added && lane_index() == slot) slots_[32 * bucket] = {node, symbol};
      node = 32 * bucket + slot;
      return added;
    }
  }

 private:
  Edge* slots_;
  int buckets_;
};

}  // namespace

// `counts` has shape (rows,). `tables` has shape (rows, buckets, 32), and must have more slots for
// a row than its tree can have nodes.
extern "C" __global__ __launch_bounds__(128) void words(const Settings* settings,
                                                        const unsigned char* codes,
                                                        const int* lengths, int* counts,
                                                        Edge* tables) {
  const auto [rows, width, code_bytes, symbol_mask, buckets, overlap] = *settings;
  const long long index = static_cast<long long>(block_index()) * warp_count() + warp_index();
  if (index >= rows) return;  // This is safe: a whole warp leaves, and no barrier spans the block.

  const Row row = Row::of(codes, lengths, index, width, code_bytes);
  Tree tree(tables + index * buckets * 32, buckets);
  // With overlap, a single symbol is a node, but only the row's first symbol counts as a word.
  int count = overlap && row.length > 0, node = kRoot;
  for (int first = 0; first < row.length; first += 32) {
    const int symbols = static_cast<int>(row.or_zero(first + lane_index()) & symbol_mask);
#pragma unroll 1
    for (int k = 0, steps = smaller(row.length - first, 32); k < steps;) {
      const bool counts_as_word = !overlap || node != kRoot;
      const bool ends = tree.descend(node, from_lane(symbols, k)) && counts_as_word;
      if (ends) ++count, node = kRoot;
      k += !(ends && overlap);
    }
  }
  if (lane_index() == 0) counts[index] = count;
}
