// Finds the order that sorts each row of signed integers, with one block for each row.
//
// A key has one or two words of 32 bits. The radix sort of sorter.h is stable, so the kernel sorts
// by each word in turn, from the lowest. It flips the sign bit of the highest word, which puts
// negative keys first.
#include "sorter.h"

namespace {

// ../implementation.py passes these fields in this order.
struct Settings {
  int width;
  int key_words;  // The number of 32-bit words in a key. The lowest word comes first.
};

}  // namespace

// `keys` has shape (rows, width, key_words). `positions` has shape (rows, width), and receives the
// position of each key in sorted order. `scratch` has shape (rows, 2, width), and shared memory
// holds the sorter's counters.
extern "C" __global__ __launch_bounds__(1024) void order(const Settings* settings,
                                                         const unsigned* keys, int* positions,
                                                         Item* scratch) {
  const auto [width, key_words] = *settings;
  const long long first = static_cast<long long>(block_index()) * width;
  Sorter sorter(scratch + 2 * first, width);
#pragma unroll 1
  for (int word = 0; word < key_words; ++word) {
    const unsigned sign = word == key_words - 1 ? 1U << 31 : 0;
    for (int k = thread_index(); k < width; k += block_size()) {
      const int position = word == 0 ? k : sorter.items[k].position;
      sorter.items[k] = {keys[(first + position) * key_words + word] ^ sign, position};
    }
    sorter.sort(32);
  }
  for (int k = thread_index(); k < width; k += block_size()) {
    positions[first + k] = sorter.items[k].position;
  }
}
