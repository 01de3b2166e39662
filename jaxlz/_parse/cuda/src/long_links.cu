// The link sequences that links.cu left, one block for each row, and one sequence after another.
#include "rotations.h"

namespace {

struct Settings {
  int rows, width, slots;
  int incoming, outgoing;
  int longest;  // that is parsed already
};

}  // namespace

// Shared memory holds the sorter's counters, and `scratch` is (rows, width, kIntsPerSymbol). The
// rest is as in links.cu, but only the counts of long sequences are written.
extern "C" __global__ __launch_bounds__(512, 1) void long_links(const Settings* settings,
                                                                const int* visits,
                                                                const int* link_counts,
                                                                const int* links,
                                                                int* phrase_counts, int* scratch) {
  const auto [rows, width, slots, incoming, outgoing, longest] = *settings;
  const long long index = block_index();
  scratch += index * width * Rotations::kIntsPerSymbol;
#pragma unroll 1
  for (int way = 0; way < incoming + outgoing; ++way) {
    const long long first = (way * static_cast<long long>(rows) + index) * slots;
    const int* own_links = links + (2 * index + way + 1 - incoming) * width;
    // Every warp finds the same sequences.
#pragma unroll 1
    for (int slot = lane_index(); slot - lane_index() < slots; slot += 32) {
      const int length = slot < slots ? link_counts[first + slot] : 0;
      const int room = slot < slots ? visits[index * slots + slot] : 0, end = running_sum(room);
      for (unsigned waiting = ballot(length > longest); waiting != 0;) {
        const int turn = bit_width(waiting) - 1;
        const Row sequence = {own_links + from_lane(end - room, turn), from_lane(length, turn), 4,
                              0};
        const int count = Rotations(sequence, bit_width(slots - 1), scratch).count_phrases(nullptr);
        if (thread_index() == turn) phrase_counts[first + slot] = count;
        sync_block();  // The first warp is done with the scratch.
        waiting ^= 1U << turn;
      }
      own_links += from_lane(end, 31);
    }
  }
}
