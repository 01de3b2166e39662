// A stable radix sort by one block, whose warps are a power of two in number.
#pragma once

#include "warp.h"

struct alignas(8) Item {
  unsigned key;
  int position;
};

// All threads of the block call each method together. Each warp has one stretch of the items.
class Sorter {
 public:
  static constexpr int kDigits = 256;

  // `memory` has room for `2 * size` items. Shared memory has `kDigits + 1` ints for each warp.
  JAXLZ_INLINE Sorter(Item* memory, int size) : items(memory), spare(memory + size) {
    const int stretch = 32 * ((size + block_size() - 1) / block_size());
    first = warp_index() * stretch, stop = smaller(first + stretch, size);
  }

  // By the low `bits` of the keys. Every thread may read the items afterwards.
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

  // The sum of the warps' `own` before this warp, and in `total` that of all. It is a barrier, and
  // there must be another before it is called again.
  JAXLZ_INLINE static int sum_before_warp(int own, int& total) {
    int* sums = counters() + kDigits * warp_count();
    if (lane_index() == 0) sums[warp_index()] = own;
    sync_block();
    const int running = running_sum(lane_index() < warp_count() ? sums[lane_index()] : 0);
    total = from_lane(running, 31);
    return from_lane(running, warp_index()) - own;
  }

  Item *items, *spare;
  int first, stop;  // of this warp's stretch

 private:
  JAXLZ_INLINE static int* counters() { return reinterpret_cast<int*>(shared_memory); }

  JAXLZ_INLINE void count_digits(int shift) const {
    int* own = counters() + kDigits * warp_index();
#pragma unroll
    for (int k = 0; k < kDigits; k += 32) own[k + lane_index()] = 0;
    sync_warp();  // Any lane may count any digit, once it is 0.
    for (int k = first + lane_index(); k < stop; k += 32)
      add_one(own + (items[k].key >> shift & 255));
  }

  // Turns the counts into the sums of those before: digit by digit, and then warp by warp.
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

  // 32 at once. Lanes with one digit go in the order of the lanes.
  JAXLZ_INLINE void move_items(int shift) const {
    int* own = counters() + kDigits * warp_index();
#pragma unroll 1
    for (int k = first + lane_index(); k - lane_index() < stop; k += 32) {
      const bool real = k < stop;
      const Item item = items[smaller(k, stop - 1)];
      const int digit = static_cast<int>(item.key >> shift & 255);
      const unsigned peers = peers_in(real ? digit : kDigits);
      const int place = own[digit] + ones_in(peers & lower_lanes());
      if (real) spare[place] = item;
      sync_warp();  // Every peer has read the counter before the last moves it.
      if (real && peers >> lane_index() == 1) own[digit] = place + 1;
      sync_warp();  // Another lane may read it next.
    }
  }
};
