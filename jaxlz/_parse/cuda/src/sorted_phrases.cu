// Counts the phrases of rows of any length and any alphabet, with one block for each row.
//
// The block finds the range of the row's symbols, which tells how many bits they need, and then
// parses the row with the algorithm of rotations.h.
#include "rotations.h"

namespace {

// ../implementation.py passes these fields in this order.
struct Settings {
  int width;
  int code_bytes;   // The size of a code: 1 or 4.
  int mark_starts;  // Whether `starts` is wanted.
};

// Returns the range of the whole row's codes to every thread of the block.
JAXLZ_INLINE Range range_of(const Row& row) {
  auto* warp_ranges = reinterpret_cast<Range*>(shared_memory);
  const Range own = Range::of(row, thread_index(), block_size()).of_warp();
  if (lane_index() == 0) warp_ranges[warp_index()] = own;
  sync_block();  // The sort has a barrier before it uses this memory.
  return warp_ranges[lane_index() & (warp_count() - 1)].of_warp();
}

}  // namespace

// `counts` has shape (rows,). If `starts` is wanted, it has shape (rows, width / 32 rounded up).
// `scratch` has shape (rows, width, kIntsPerSymbol), and shared memory holds the sorter's counters.
extern "C" __global__ __launch_bounds__(1024) void sorted_phrases(const Settings* settings,
                                                                  const unsigned char* codes,
                                                                  const int* lengths, int* counts,
                                                                  unsigned* starts, int* scratch) {
  const auto [width, code_bytes, mark_starts] = *settings;
  const long long index = block_index();
  Row row = Row::of(codes, lengths, index, width, code_bytes);
  starts = mark_starts
               ? cleared_past_length(starts, index, width, row, thread_index(), block_size())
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
