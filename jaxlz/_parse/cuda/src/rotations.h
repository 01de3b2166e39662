// The phrases of one row by a whole block, with n log n work at the most.
//
// The row's rotations are sorted, by doubling the prefix that counts until none is tied. The
// longest earlier match of a position is then with one of its two nearest neighbours, in that
// order, that start earlier. That tells every position where the next phrase would start, if one
// started there.
#pragma once

#include "row.h"
#include "sorter.h"

// All threads of the block call each method together.
class Rotations {
 public:
  static constexpr int kIntsPerSymbol = 6;

  // For a row that is not empty, and whose symbols differ in their low `bits` if at all.
  JAXLZ_INLINE Rotations(const Row& row, int bits, int* scratch)
      : n_(row.length),
        bits_(bits),
        span_(32 / bits),
        leaves_(1 << bit_width(n_ - 1)),
        sorter_(reinterpret_cast<Item*>(scratch), n_),
        tree_(scratch),
        ranks_(scratch + 4 * n_),
        windows_(reinterpret_cast<unsigned*>(scratch + 5 * n_)) {
    for (int position = thread_index(); position < n_; position += block_size()) {
      unsigned window = 0;
#pragma unroll 2
      for (int k = 0, at = position; k < span_; ++k, at = wrapped(at + 1)) {
        window = shift_in(window, row[at] << (32 - bits), bits);
      }
      windows_[position] = window, sorter_.items[position] = {window, position};
    }
  }

  // The first warp gets their number, and writes the set of their starts unless it is null.
  JAXLZ_INLINE int count_phrases(unsigned* starts) {
    sort();
    plant_tree();
    find_successors();
    return warp_index() == 0 ? follow_successors(starts) : 0;
  }

 private:
  [[nodiscard]] JAXLZ_INLINE int wrapped(int position) const {
    return position < n_ ? position : position - n_;
  }

  // Leaves in `ranks_` the place of each rotation.
  JAXLZ_INLINE void sort() {
    int ranked = 0, groups = 0;  // rotations of one rank agree in so many symbols; so many ranks
#pragma unroll 1
    for (int key_bits = span_ * bits_;; key_bits = bit_width(groups - 1)) {
      sorter_.sort(key_bits);
      const int finer = rank(ranked);
      ranked = ranked == 0 ? span_ : 2 * ranked;
      // If doubling parts no group, it never will.
      if (finer == n_ || finer == groups || ranked >= n_) break;
      groups = finer;
      // Those that start `ranked` earlier are in the order of their second half already.
      for (int k = thread_index(); k < n_; k += block_size()) {
        const int position = wrapped(sorter_.items[k].position + n_ - ranked);
        sorter_.items[k] = {static_cast<unsigned>(ranks_[position]), position};
      }
    }
    for (int k = thread_index(); k < n_; k += block_size()) ranks_[sorter_.items[k].position] = k;
    sync_block();  // The tree takes the items' room.
  }

  // Numbers the groups of sorted items that agree in their key and in the rank `lag` on.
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

  // Its leaves are the positions in sorted order, and a node is the lesser of its two children.
  JAXLZ_INLINE void plant_tree() {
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

  // The nearest earlier position on the left (0) or right (1) in sorted order, or else -1.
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

  // Where the row stops repeating what is `back` earlier, given that it does up to `end`.
  [[nodiscard]] JAXLZ_INLINE int match_end(int end, int back) const {
#pragma unroll 1
    for (; end < n_; end += span_) {
      const unsigned differing = windows_[end] ^ windows_[end - back];
      if (differing != 0) return end + (span_ * bits_ - bit_width(differing)) / bits_;
    }
    return n_;
  }

  // Replaces the ranks. On each side, a later position's match ends no earlier, so a thread never
  // compares a symbol twice.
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
  int span_;  // the symbols in a window
  int leaves_;
  Sorter sorter_;
  int *tree_, *ranks_;
  unsigned* windows_;  // the symbols from each position on, the first in the highest bits
};
