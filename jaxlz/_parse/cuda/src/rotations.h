// Counts the phrases of one row with a whole block, in O(n log n) work.
//
// A *rotation* is the row read from some position on, wrapping around at its end. There are four
// steps:
//
// 1. Sort the rotations by prefix doubling: rank them by their first few symbols, and then by twice
//    as many in each round, until no more ties can be broken.
// 2. For each position, find the nearest rotation on each side in the sorted order that starts
//    earlier in the row. The position's longest earlier match is with one of these two
//    *neighbours*.
// 3. Measure both matches. That gives each position its *successor*: the position where the next
//    phrase would start, if a phrase started at this one.
// 4. Follow the successors from position 0. The positions on that chain are the phrase starts.
#pragma once

#include "row.h"
#include "sorter.h"

// The parse of one row. All threads of the block must call each method together.
class Rotations {
 public:
  static constexpr int kIntsPerSymbol = 6;

  // The row must not be empty, and its symbols may differ only in their low `bits` bits. `scratch`
  // must have kIntsPerSymbol ints for each symbol.
  JAXLZ_INLINE Rotations(const Row& row, int bits, int* scratch)
      : n_(row.length),
        bits_(bits),
        window_symbols_(32 / bits),
        leaves_(1 << bit_width(n_ - 1)),
        sorter_(reinterpret_cast<Item*>(scratch), n_),
        tree_(scratch),
        ranks_(scratch + 4 * n_),
        windows_(reinterpret_cast<unsigned*>(scratch + 5 * n_)) {
    for (int position = thread_index(); position < n_; position += block_size()) {
      unsigned window = 0;
#pragma unroll 2
      for (int k = 0, at = position; k < window_symbols_; ++k, at = wrapped(at + 1)) {
        window = shift_in(window, row[at] << (32 - bits), bits);
      }
      windows_[position] = window, sorter_.items[position] = {window, position};
    }
  }

  // Returns the number of phrases to the first warp, and 0 to the others. Writes the phrase starts
  // as a bitset, unless `starts` is null.
  JAXLZ_INLINE int count_phrases(unsigned* starts) {
    sort();
    build_min_tree();
    find_successors();
    return warp_index() == 0 ? follow_successors(starts) : 0;
  }

 private:
  [[nodiscard]] JAXLZ_INLINE int wrapped(int position) const {
    return position < n_ ? position : position - n_;
  }

  // Sorts the rotations, and leaves the place of each one in `ranks_`.
  JAXLZ_INLINE void sort() {
    // Rotations of the same rank agree in their first `ranked` symbols. There are `groups` ranks.
    int ranked = 0, groups = 0;
#pragma unroll 1
    for (int key_bits = window_symbols_ * bits_;; key_bits = bit_width(groups - 1)) {
      sorter_.sort(key_bits);
      const int new_groups = rank(ranked);
      ranked = ranked == 0 ? window_symbols_ : 2 * ranked;
      // If a round splits no group, no later round will.
      if (new_groups == n_ || new_groups == groups || ranked >= n_) break;
      groups = new_groups;
      // Moving each rotation back by `ranked` leaves them sorted by their second halves. The next
      // stable sort then needs only the rank of the first half as its key.
      for (int k = thread_index(); k < n_; k += block_size()) {
        const int position = wrapped(sorter_.items[k].position + n_ - ranked);
        sorter_.items[k] = {static_cast<unsigned>(ranks_[position]), position};
      }
    }
    for (int k = thread_index(); k < n_; k += block_size()) ranks_[sorter_.items[k].position] = k;
    sync_block();  // The tree takes the items' room.
  }

  // Gives each sorted item a new rank, and returns the number of ranks. Two items share a rank if
  // they have the same key, and the same old rank `lag` positions further on.
  JAXLZ_INLINE int rank(int lag) {
    const auto later = [&](Item item) { return lag ? ranks_[wrapped(item.position + lag)] : 0; };
    Item *items = sorter_.items, *spare = sorter_.spare;
    const int first = sorter_.first + lane_index(), stop = sorter_.stop;
    int changes = 0, total = 0;
#pragma unroll 1
    for (int k = first; k - lane_index() < stop; k += 32) {
      const Item own = items[smaller(k, stop - 1)], last = items[larger(smaller(k, stop) - 1, 0)];
      const bool differs = (own.key != last.key) | (later(own) != later(last));
      const unsigned changing = ballot(differs);
      if (k < stop) spare[k].position = changes + ones_in(changing & lower_lanes()) + differs;
      changes += ones_in(changing);
    }
    const int before = Sorter::sum_before_warp(changes, total);  // No one reads the old ranks now.
    for (int k = first; k < stop; k += 32) ranks_[items[k].position] = before + spare[k].position;
    sync_block();  // Any thread may read any rank.
    return total + 1;
  }

  // Builds a binary tree whose leaves are the positions in sorted order. Each inner node holds the
  // lesser of its two children, so a search can skip a subtree that has no earlier position.
  JAXLZ_INLINE void build_min_tree() {
    for (int k = thread_index(); k < leaves_; k += block_size()) {
      tree_[leaves_ + (k < n_ ? ranks_[k] : k)] = k;
    }
#pragma unroll 1
    for (int level = leaves_ / 2; level > 0; level /= 2) {
      sync_block();  // The level below is whole.
      for (int node = level + thread_index(); node < 2 * level; node += block_size()) {
        tree_[node] = smaller(tree_[2 * node], tree_[2 * node + 1]);
      }
    }
    sync_block();
  }

  // Returns the nearest earlier position on the left (`side` = 0) or right (1) in sorted order, or
  // -1 if there is none. The search climbs until a subtree on that side holds one, and then
  // descends.
  [[nodiscard]] JAXLZ_INLINE int neighbour(int position, int side) const {
    int node = leaves_ + ranks_[position];
#pragma unroll 1
    for (; node > 1; node >>= 1) {
      if (((node & 1) != side) & (tree_[node ^ 1] < position)) break;
    }
    if (node == 1) return -1;
#pragma unroll 1
    for (node ^= 1; node < leaves_;) {
      node = 2 * node + 1 - side;
      node ^= tree_[node] >= position;
    }
    return tree_[node];
  }

  // Returns where the row stops repeating the symbols `distance` positions earlier, given that it
  // repeats them up to `end`.
  [[nodiscard]] JAXLZ_INLINE int match_end(int end, int distance) const {
#pragma unroll 1
    for (; end < n_; end += window_symbols_) {
      const unsigned differing = windows_[end] ^ windows_[end - distance];
      if (differing != 0) return end + (window_symbols_ * bits_ - bit_width(differing)) / bits_;
    }
    return n_;
  }

  // Overwrites `ranks_` with each position's successor. On each side, the match of a later position
  // ends no earlier, so a thread resumes where its last match ended and never compares a symbol
  // twice.
  JAXLZ_INLINE void find_successors() {
    int ends[2] = {0, 0};
#pragma unroll 1
    for (int position = thread_index(); position < n_; position += block_size()) {
#pragma unroll
      for (int side = 0; side < 2; ++side) {
        const int source = larger(ends[0], ends[1]) < n_ ? neighbour(position, side) : -1;
        ends[side] = larger(ends[side], position);
        if (source >= 0) ends[side] = match_end(ends[side], position - source);
      }
      ranks_[position] = larger(ends[0], ends[1]) + 1;
    }
    sync_block();  // The first warp reads them all.
  }

  // Follows the chain from position 0 with one warp, 32 positions at a time, and returns its
  // length.
  JAXLZ_INLINE int follow_successors(unsigned* starts) const {
    int count = 0;
#pragma unroll 1
    for (int first = 0, start = 0; first < n_; first += 32) {
      const int successor = ranks_[smaller(first + lane_index(), n_ - 1)];
      unsigned found = 0;
      for (const int stop = smaller(first + 32, n_); start < stop;
           start = from_lane(successor, start)) {
        found |= 1U << (start - first);
      }
      count += ones_in(found);
      if (starts && lane_index() == 0) starts[first / 32] = found;
    }
    return count;
  }

  int n_, bits_;
  int window_symbols_;  // The number of symbols that fit in a window of 32 bits.
  int leaves_;
  Sorter sorter_;
  int *tree_, *ranks_;
  unsigned* windows_;  // The symbols from each position on, with the first in the highest bits.
};
