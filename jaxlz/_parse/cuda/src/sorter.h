// A stable radix sort by one block, whose number of warps must be a power of two.
//
// The sort takes one *digit* of 8 bits in each pass, from the lowest. Each warp has one segment of
// the items. In a pass, every warp counts the digits in its segment, the block turns those counts
// into places, and every warp moves its items to their places in a second array.
#pragma once

#include "warp.h"

struct alignas(8) Item {
  unsigned key;
  int position;
};

// The items of one sort. All threads of the block must call each method together.
class Sorter {
 public:
  static constexpr int kDigits = 256;

  // `memory` must have room for `2 * size` items, and shared memory for `kDigits + 1` ints per
  // warp.
  JAXLZ_INLINE Sorter(Item* memory, int size) : items(memory), spare(memory + size) {
    const int segment_size = 32 * ((size + block_size() - 1) / block_size());
    first = warp_index() * segment_size, stop = smaller(first + segment_size, size);
  }

  // Sorts `items` by the low `bits` bits of their keys. Afterwards any thread may read any item.
  JAXLZ_INLINE void sort(int bits) {
    sync_block();  // Any thread may have written an item.
#pragma unroll 1
    for (int shift = 0; shift < bits; shift += 8) {
      count_digits(shift);
      sync_block();  // A digit's place depends on the counts of all warps.
      place_digits();
      sync_block();  // A warp's places come from all threads.
      move_items(shift);
      sync_block();  // An item may have come from any warp.
      Item* const moved = spare;
      spare = items, items = moved;
    }
  }

  // Each warp passes one number, `own`. Returns the sum over the earlier warps, and sets `total` to
  // the sum over all warps. This is a barrier, and there must be another before it is called again.
  JAXLZ_INLINE static int sum_before_warp(int own, int& total) {
    int* sums = counters() + kDigits * warp_count();
    if (lane_index() == 0) sums[warp_index()] = own;
    sync_block();
    const int running = running_sum(lane_index() < warp_count() ? sums[lane_index()] : 0);
    total = from_lane(running, 31);
    return from_lane(running, warp_index()) - own;
  }

  Item *items, *spare;
  int first, stop;  // The bounds of this warp's segment.

 private:
  JAXLZ_INLINE static int* counters() { return reinterpret_cast<int*>(shared_memory); }

  // Counts how often each digit occurs in this warp's segment.
  JAXLZ_INLINE void count_digits(int shift) const {
    int* own = counters() + kDigits * warp_index();
#pragma unroll
    for (int k = 0; k < kDigits; k += 32) own[k + lane_index()] = 0;
    sync_warp();  // Any lane may count any digit, once it is 0.
    for (int k = first + lane_index(); k < stop; k += 32)
      add_one(own + (items[k].key >> shift & 255));
  }

  // Replaces each count by the place of the first item that it counted. The places run through the
  // digits in order, and within each digit through the warps.
  JAXLZ_INLINE static void place_digits() {
    constexpr int kEach = kDigits / 32;
    const int warps = warp_count(), log_warps = bit_width(warps) - 1;
    const auto counter = [&](int k) -> int& {
      const int rank = kEach * thread_index() + k;
      return counters()[(rank & (warps - 1)) * kDigits + (rank >> log_warps)];
    };
    int counts[kEach], own = 0, total = 0;
#pragma unroll
    for (int k = 0; k < kEach; ++k) own += counts[k] = counter(k);
    const int running = running_sum(own);
    int place = sum_before_warp(from_lane(running, 31), total) + running - own;
#pragma unroll
    for (int k = 0; k < kEach; ++k) counter(k) = place, place += counts[k];
  }

  // Moves this warp's items to `spare`, 32 at once. Lanes that have the same digit write in the
  // order of the lanes, which keeps the sort stable.
  JAXLZ_INLINE void move_items(int shift) const {
    int* own = counters() + kDigits * warp_index();
#pragma unroll 1
    for (int k = first + lane_index(); k - lane_index() < stop; k += 32) {
      const bool in_range = k < stop;
      const Item item = items[smaller(k, stop - 1)];
      const int digit = static_cast<int>(item.key >> shift & 255);
      const unsigned peers = peers_in(in_range ? digit : kDigits);
      const int place = own[digit] + ones_in(peers & lower_lanes());
      if (in_range) spare[place] = item;
      sync_warp();  // Every peer has read the counter before the last moves it.
      if (in_range && peers >> lane_index() == 1) own[digit] = place + 1;
      sync_warp();  // Another lane may read it next.
    }
  }
};
