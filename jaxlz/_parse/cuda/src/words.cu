// The size of each row's dictionary, one warp for each row.
//
// The tree of words is a hash table of its edges, and a node goes by the slot of the edge that
// leads to it. A warp looks at a bucket of 32 slots at once. Each lane only ever touches its own
// slots.
#include "row.h"

namespace {

constexpr int kFree = -1, kRoot = -2;

struct Settings {
  int rows, width;
  int bytes;      // of a code
  unsigned mask;  // of the bits that a symbol may have, since they bound the size of the tree
  int buckets;
  int overlap;  // whether a word starts with the last symbol of the one before
};

struct alignas(8) Edge {
  int parent, symbol;
};

class Tree {
 public:
  JAXLZ_INLINE Tree(Edge* table, int buckets) : slots_(table + lane_index()), buckets_(buckets) {
    for (int bucket = 0; bucket < buckets; ++bucket) slots_[32 * bucket] = {kFree, 0};
  }

  // Moves `node` on by `symbol`, and tells whether that made a new node.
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

// `counts` is (rows,), and `tables` (rows, buckets, 32), with more slots than a tree has nodes.
extern "C" __global__ __launch_bounds__(128) void words(const Settings* settings,
                                                        const unsigned char* codes,
                                                        const int* lengths, int* counts,
                                                        Edge* tables) {
  const auto [rows, width, bytes, mask, buckets, overlap] = *settings;
  const long long index = static_cast<long long>(block_index()) * warp_count() + warp_index();
  if (index >= rows) return;  // the whole warp, and no barrier spans the block

  const Row row = Row::of(codes, lengths, index, width, bytes);
  Tree tree(tables + index * buckets * 32, buckets);
  // With overlap a single symbol is a node, but only the row's first is a word.
  int count = overlap && row.length > 0, node = kRoot;
  for (int first = 0; first < row.length; first += 32) {
    const int symbols = static_cast<int>(row.or_zero(first + lane_index()) & mask);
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
