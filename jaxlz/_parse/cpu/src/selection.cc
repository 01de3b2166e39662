// A quickselect for several ranks at once.
//
// Each sample becomes a *key*, an integer that sorts in the same order. The keys are partitioned
// around a pivot, with no branch on the data, and the search goes on in each part that holds a
// wanted rank. After too many rounds it sorts what is left, which bounds the worst case.
#include "selection.h"

#include <algorithm>
#include <limits>

#include "parse.h"

namespace jaxlz {
namespace {

// Turns the bits of a float into a key, or a key back into those bits. Read as signed integers,
// negative floats are in reverse order, and flipping all their bits but the sign puts that right.
template <class Key>
Key flip_negatives(Key bits) {
  return bits ^ (bits >> (8 * sizeof(Key) - 1) & std::numeric_limits<Key>::max());
}

template <class Key>
Key median_of(Key a, Key b, Key c) {
  return std::max(std::min(a, b), std::min(std::max(a, b), c));
}

// The wanted ranks, and the array that receives their samples.
template <class Key>
struct Selection {
  const int32_t* ranks;
  Key* found;

  // Finds the samples for `ranks[first]` up to `ranks[last]`, exclusive. The keys from `begin` to
  // `end` must be those that a sort would put there, in any order. `spare` is as large as `keys`,
  // and the two swap roles in each round.
  // NOLINTNEXTLINE(misc-no-recursion): `rounds` bounds it.
  void narrow(Key* keys, Key* spare, int64_t begin, int64_t end, int first, int last, int rounds) {
    if (first == last || begin == end) return;
    if (rounds == 0) {  // The pivots were poor.
      std::sort(keys + begin, keys + end);
      for (int k = first; k < last; ++k) {
        found[k] = flip_negatives(keys[std::clamp<int64_t>(ranks[k], begin, end - 1)]);
      }
      return;
    }
    // Each key is written to both ends of the free space, and stays only at the end that then moves
    // inwards. Keys that equal the pivot move neither end, and are dropped.
    const Key pivot = pivot_of(keys + begin, end - begin);
    int64_t low = begin, high = end;
#pragma GCC unroll 4
    for (int64_t i = begin; i < end; ++i) {
      const Key key = spare[low] = spare[high - 1] = keys[i];
      low += static_cast<int>(key < pivot), high -= static_cast<int>(key > pivot);
    }
    int below = first;
    while (below < last && ranks[below] < low) ++below;
    int above = below;
    while (above < last && ranks[above] < high) found[above++] = flip_negatives(pivot);
    narrow(spare, keys, begin, low, first, below, rounds - 1);
    narrow(spare, keys, high, end, above, last, rounds - 1);
  }

  // Returns the median of three keys, or for a larger range the median of three such medians.
  static Key pivot_of(const Key* keys, int64_t count) {
    const auto median_of_three = [&](int k) {
      return median_of(keys[count * k / 9], keys[count * (k + 3) / 9], keys[count * (k + 6) / 9]);
    };
    return count < 64 ? median_of_three(1)
                      : median_of(median_of_three(0), median_of_three(1), median_of_three(2));
  }
};

template <class Key>
void select_keys(const Key* samples, int length, const int32_t* ranks, int count, Key* found,
                 Scratch& scratch) {
  Scratch::Frame frame(scratch);
  Key *keys = frame.take<Key>(length), *spare = frame.take<Key>(length);
  for (int i = 0; i < length; ++i) keys[i] = flip_negatives(samples[i]);
  std::fill_n(found, count, 0);
  Selection<Key>{ranks, found}.narrow(keys, spare, 0, length, 0, count, 2 * bits_for(length));
}

}  // namespace

void order_statistics(const int32_t* samples, int length, const int32_t* ranks, int count,
                      int32_t* found, Scratch& scratch) {
  select_keys(samples, length, ranks, count, found, scratch);
}

void order_statistics(const int64_t* samples, int length, const int32_t* ranks, int count,
                      int64_t* found, Scratch& scratch) {
  select_keys(samples, length, ranks, count, found, scratch);
}

}  // namespace jaxlz
