// The order that sorts each row of signed integers, one block for each row.
#include "sorter.h"

namespace {

struct Settings {
  int width;
  int words;  // of 32 bits in a key, the lowest first
};

}  // namespace

// Shared memory holds the sorter's counters. `keys` is (rows, width, words), `positions`
// (rows, width), and `scratch` (rows, 2, width).
extern "C" __global__ __launch_bounds__(1024) void order(const Settings* settings,
                                                         const unsigned* keys, int* positions,
                                                         Item* scratch) {
  const auto [width, words] = *settings;
  const long long first = static_cast<long long>(block_index()) * width;
  Sorter sorter(scratch + 2 * first, width);
#pragma unroll 1
  for (int word = 0; word < words; ++word) {
    const unsigned sign = word == words - 1 ? 1U << 31 : 0;
    for (int k = thread_index(); k < width; k += block_size()) {
      const int position = word == 0 ? k : sorter.items[k].position;
      sorter.items[k] = {keys[(first + position) * words + word] ^ sign, position};
    }
    sorter.sort(32);
  }
  for (int k = thread_index(); k < width; k += block_size()) {
    positions[first + k] = sorter.items[k].position;
  }
}
