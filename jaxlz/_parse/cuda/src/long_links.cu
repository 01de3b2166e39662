// Parses the link sequences that were too long for links.cu, with one block for each row.
//
// The block looks through the row's slots for long sequences. All of its threads then parse one
// such sequence after another, with the algorithm of rotations.h.
#include "rotations.h"

namespace {

// ../implementation.py passes these fields in this order.
struct Settings {
  int rows, width, slots;
  int incoming, outgoing;  // Whether each direction is wanted.
  int longest_for_warp;    // links.cu has parsed the sequences up to this length.
};

}  // namespace

// `visits`, `link_counts` and `links` are the outputs of links.cu. Only the long sequences' entries
// of `phrase_counts` are written. `scratch` has shape (rows, width, kIntsPerSymbol), and shared
// memory holds the sorter's counters.
extern "C" __global__ __launch_bounds__(512, 1) void long_links(const Settings* settings,
                                                                const int* visits,
                                                                const int* link_counts,
                                                                const int* links,
                                                                int* phrase_counts, int* scratch) {
  const auto [rows, width, slots, incoming, outgoing, longest_for_warp] = *settings;
  const long long index = block_index();
  scratch += index * width * Rotations::kIntsPerSymbol;
#pragma unroll 1
  for (int direction = 0; direction < incoming + outgoing; ++direction) {
    const long long first = (direction * static_cast<long long>(rows) + index) * slots;
    const int* own_links = links + (2 * index + direction + 1 - incoming) * width;
    // Every warp reads all the slots, so all warps find the same sequences and stay together.
#pragma unroll 1
    for (int slot = lane_index(); slot - lane_index() < slots; slot += 32) {
      const int length = slot < slots ? link_counts[first + slot] : 0;
      const int group_size = slot < slots ? visits[index * slots + slot] : 0,
                end = running_sum(group_size);
      for (unsigned waiting = ballot(length > longest_for_warp); waiting != 0;) {
        const int owner = bit_width(waiting) - 1;
        const Row sequence = {own_links + from_lane(end - group_size, owner),
                              from_lane(length, owner), 4, 0};
        const int count = Rotations(sequence, bit_width(slots - 1), scratch).count_phrases(nullptr);
        if (thread_index() == owner) phrase_counts[first + slot] = count;
        sync_block();  // The first warp is done with the scratch.
        waiting ^= 1U << owner;
      }
      own_links += from_lane(end, 31);
    }
  }
}
