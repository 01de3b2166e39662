// The phrases of each row, one block for each row. It takes any length and any alphabet.
#include "rotations.h"

namespace {

struct Settings {
  int width;
  int bytes;   // of a code
  int marked;  // whether `starts` is wanted
};

JAXLZ_INLINE Range range_of(const Row& row) {
  auto* of_warps = reinterpret_cast<Range*>(shared_memory);
  const Range own = Range::of(row, thread_index(), block_size()).of_warp();
  if (lane_index() == 0) of_warps[warp_index()] = own;
  sync_block();  // The sort has a barrier before it uses this memory.
  return of_warps[lane_index() & (warp_count() - 1)].of_warp();
}

}  // namespace

// Shared memory holds the sorter's counters. `counts` is (rows,), `starts` (rows, width / 32
// rounded up) if it is wanted, and `scratch` (rows, width, kIntsPerSymbol).
extern "C" __global__ __launch_bounds__(1024) void sorted_phrases(const Settings* settings,
                                                                  const unsigned char* codes,
                                                                  const int* lengths, int* counts,
                                                                  unsigned* starts, int* scratch) {
  const auto [width, bytes, marked] = *settings;
  const long long index = block_index();
  Row row = Row::of(codes, lengths, index, width, bytes);
  starts = marked ? cleared_past_length(starts, index, width, row, thread_index(), block_size())
                  : nullptr;
  int count = 0;
  if (row.length > 0) {
    const Range range = range_of(row);
    row.least = range.least;
    count = Rotations(row, range.bits(), scratch + index * width * Rotations::kIntsPerSymbol)
                .count_phrases(starts);
  }
  if (thread_index() == 0) counts[index] = count;
}
