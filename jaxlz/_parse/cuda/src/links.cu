// Builds and parses the link sequences of BT-DELZC, with one block for each row.
//
// A *visit* of a pattern is an occurrence at any position but the first and the last. The pattern
// before a visit is an *in-link*, and the pattern after it is an *out-link*. Each pattern has a
// *slot*, with a sequence of in-links and a sequence of out-links.
//
// The block counts each pattern's visits, and its first warp then groups the links of both
// directions by pattern, as in a counting sort. The groups lie in shared memory if they fit. Each
// warp then parses one sequence after another with bit-parallel matching. Sequences that are too
// long for a warp are left to long_links.cu.
#include "row.h"

namespace {

constexpr int kWarps = 8, kThreads = 32 * kWarps;

// ../implementation.py passes these fields in this order.
struct Settings {
  int rows, width;
  int code_bytes;  // The size of a code: 1 or 4.
  int slots;
  int incoming, outgoing, self_loops;  // Whether each kind of link is wanted.
  // The longest sequence to parse here: at most 1,024, or 32 if there are over 2**16 slots.
  int longest_for_warp;
  int in_shared_memory;  // Whether the groups fit in shared memory. If not, codes must be ints.
};

// The outputs for one row. A length or a count of the second direction lies `stride` entries after
// that of the first.
struct Results {
  int *visits, *lengths, *phrases;
  long long stride;
  // This array has shape (2, width), and receives at least the long sequences. Each sequence starts
  // at the total number of visits of the earlier slots.
  int* links;
};

// Returns the number of phrases that end within the first 32 symbols, and moves `start` past them.
// Each lane finds the match of its own position, so all 32 are matched at once.
template <class Symbol>
JAXLZ_INLINE int count_opening(const Symbol* text, int length, int& start, int lane) {
  const unsigned earlier = peers_in(lane < length ? text[lane] : -1 - lane) & ((1U << lane) - 1);
  int next = lane + 1;  // Where the next phrase would start, if one started at this lane.
  unsigned sources = earlier;
  for (int k = 1; any_lane(sources != 0); ++k) {
    next += sources != 0;
    const unsigned further = from_lane(static_cast<int>(earlier), lane + k);
    sources = lane + k < 32 ? sources & further >> k : 0;
  }
  // A match that reaches position 32 may go on unseen, unless the sequence ends there.
  const int stop = length > 32 ? 32 : length + 1;
  if (lane >= length) next = 64;
  int count = 0;
  for (int after = from_lane(next, 0); after <= stop; after = from_lane(next, start)) {
    ++count, start = after;
    if (start >= 32) break;
  }
  return count;
}

// Returns to every lane the number of phrases in up to 1,024 symbols of `bits` bits. Each lane
// looks after 32 consecutive positions. As in phrases.cu, it keeps a bit for each position at which
// the current phrase also ends, and compares symbols through bit planes.
template <class Symbol>
JAXLZ_INLINE int count_phrases(const Symbol* text, int length, int bits, int lane) {
  int start = 0, count = count_opening(text, length, start, lane);
  if (start >= length) return count;

  constexpr int kPlanes = sizeof(Symbol) == 1 ? 8 : 16;
  const auto for_each_plane = [&](auto work) {
#pragma unroll
    for (int plane = 0; plane < kPlanes; ++plane) {
      if (plane >= 8 && plane % 4 == 0 && plane >= bits) break;
      work(plane);
    }
  };
  unsigned zeros[kPlanes] = {};  // The positions whose symbol has a 0 in each plane.
#pragma unroll 1
  for (int word = 0; 32 * word < length; ++word) {
    const unsigned symbol = text[smaller(32 * word + lane, length - 1)];
    for_each_plane([&](int plane) {
      const unsigned found = ballot((symbol >> plane & 1) == 0);
      if (lane == word) zeros[plane] = found;
    });
  }
  unsigned matches = 0;
  bool starts_phrase = true;
#pragma unroll 2
  for (int at = start; at < length; ++at) {
    const unsigned symbol = text[at], earlier = shift_in(0, ~0U, larger(at - 32 * lane, 0));
    const unsigned moved = shift_in(matches, from_lane(static_cast<int>(matches), lane - 1), 1);
    matches = starts_phrase ? earlier : moved;
    for_each_plane([&](int plane) {
      matches = keep_unequal(matches, zeros[plane], spread_bit(symbol, plane));
    });
    count += starts_phrase, starts_phrase = !any_lane(matches != 0);
  }
  return count;
}

// The links of one row, grouped by pattern. `Code` is the type of the input, `Symbol` that of a
// stored link, and `Index` that of a position among the links. All threads of the block call
// `parse`.
template <class Code, class Symbol, class Index>
class Groups {
 public:
  // `table` must have room for an int and two indices for each slot. `links` has shape (2, width).
  JAXLZ_INLINE Groups(const Settings& settings, const Row& row, void* table, void* links)
      : settings_(settings),
        codes_(static_cast<const Code*>(row.codes)),
        length_(row.length),
        ends_(static_cast<Ends*>(table)),
        begins_(reinterpret_cast<int*>(ends_ + settings.slots)),
        links_(static_cast<Symbol*>(links)) {}

  JAXLZ_INLINE void parse(const Results& results) {
    fill(results.visits);
    // Each lane looks after one slot at a time. Frequent patterns often lie at regular distances,
    // so the slots are dealt out to the warps diagonally, which spreads the work.
    const int lane = lane_index(), place = lane * kWarps + ((warp_index() + lane) & (kWarps - 1));
    for (int slot = place; slot - place < settings_.slots; slot += kThreads) {
      const bool in_range = slot < settings_.slots;
      const int begin = in_range ? begins_[slot] : 0;
      const Ends ends = in_range ? ends_[slot] : Ends{};
      long long at = slot;
#pragma unroll 1
      for (int out = 1 - settings_.incoming; out <= settings_.outgoing;
           ++out, at += results.stride) {
        const int length = (out ? ends.out : ends.in) - begin;
        const int count = count_each(out * settings_.width + begin, length, results.links);
        if (in_range) results.lengths[at] = length, results.phrases[at] = count;
      }
    }
  }

 private:
  struct alignas(2 * sizeof(Index)) Ends {
    Index in, out;
  };

  // Each lane passes one sequence, and gets back its number of phrases. The whole warp parses the
  // sequences one by one. A long sequence is only put into `long_links`, and its result means
  // nothing.
  JAXLZ_INLINE int count_each(int begin, int length, int* long_links) const {
    const int lane = lane_index();
    int count = length;
    for (unsigned waiting = ballot(length > 2); waiting != 0;) {
      const int owner = bit_width(waiting) - 1;
      const int first = from_lane(begin, owner), size = from_lane(length, owner);
      if (size <= settings_.longest_for_warp) {
        const int found = count_phrases(links_ + first, size, bit_width(settings_.slots - 1), lane);
        if (lane == owner) count = found;
      } else if (settings_.in_shared_memory) {
#pragma unroll 1
        for (int k = first + lane; k < first + size; k += 32) long_links[k] = links_[k];
      }
      waiting ^= 1U << owner;
    }
    return count;
  }

  // Returns the slot of the pattern at `position`, clamped so that it is safe to use.
  [[nodiscard]] JAXLZ_INLINE int slot_at(int position) const {
    return larger(smaller(codes_[position], settings_.slots - 1), 0);
  }

  // Counts each pattern's visits into `visits`, and groups the links.
  JAXLZ_INLINE void fill(int* visits) {
    const int thread = thread_index();
    for (int k = thread; k < settings_.slots; k += kThreads) begins_[k] = 0;
    sync_block();  // Any thread may count in any slot, once it is 0.
    for (int i = 1 + thread; i < length_ - 1; i += kThreads) add_one(begins_ + slot_at(i));
    sync_block();  // The first warp needs every count.
    if (thread < 32) place_groups(visits, thread), distribute(thread);
    sync_block();  // All warps need the groups, which no one writes from here on.
  }

  // Replaces each count in `begins_` by the sum of the earlier counts, which is where its group
  // begins.
  JAXLZ_INLINE void place_groups(int* visits, int lane) {
    for (int slot = lane, total = 0; slot - lane < settings_.slots; slot += 32) {
      const bool in_range = slot < settings_.slots;
      const int count = in_range ? begins_[slot] : 0, sum = running_sum(count);
      const auto begin = static_cast<Index>(total + sum - count);
      if (in_range) visits[slot] = count, begins_[slot] = begin, ends_[slot] = {begin, begin};
      total += from_lane(sum, 31);
    }
  }

  // Appends each link to its group, for 32 positions at once. Lanes that have the same pattern
  // write in the order of the lanes, which keeps each sequence in time order.
  JAXLZ_INLINE void distribute(int lane) {
    for (int i = 1 + lane; i - lane < length_ - 1; i += 32) {
      const bool in_range = i < length_ - 1;
      const int at = in_range ? i : 1;
      const int before = slot_at(at - 1), own = slot_at(at), after = slot_at(at + 1);
      const bool enters = in_range && (settings_.self_loops || before != own);
      const bool leaves = in_range && (settings_.self_loops || after != own);
      const unsigned peers = peers_in(own), entering = ballot(enters), leaving = ballot(leaves);
      sync_warp();  // Another lane may have written these ends, last round or in `place_groups`.
      const Ends ends = ends_[own];
      const int in = ends.in + ones_in(peers & lower_lanes() & entering);
      const int out = ends.out + ones_in(peers & lower_lanes() & leaving);
      if (enters) links_[in] = static_cast<Symbol>(before);
      if (leaves) links_[settings_.width + out] = static_cast<Symbol>(after);
      sync_warp();  // Every peer has read the ends before the last moves them.
      if (peers >> lane == 1)
        ends_[own] = {static_cast<Index>(in + enters), static_cast<Index>(out + leaves)};
    }
  }

  Settings settings_;
  const Code* codes_;
  int length_;
  Ends* ends_;
  int* begins_;
  Symbol* links_;
};

}  // namespace

// `visits` has shape (rows, slots), `link_counts` and `phrase_counts` have shape (directions, rows,
// slots), and `long_links` has shape (rows, 2, width).
//
// If the groups are in shared memory, it must have 8 bytes for each slot, and 2 bytes for each
// position, or 4 if the codes are ints. Slots and positions then both stay below 2**15, so they fit
// in a short. Otherwise `tables` must have shape (rows, 4 * slots).
extern "C" __global__ __launch_bounds__(kThreads, 4) void links(
    const Settings* given, const unsigned char* codes, const int* lengths, int* visits,
    int* link_counts, int* phrase_counts, int* long_links, int* tables) {
  using Byte = unsigned char;
  using Short = unsigned short;
  const Settings settings = *given;
  const long long index = block_index(), first = index * settings.slots;
  const Row row = Row::of(codes, lengths, index, settings.width, settings.code_bytes);
  const Results results = {visits + first, link_counts + first, phrase_counts + first,
                           static_cast<long long>(settings.rows) * settings.slots,
                           long_links + index * 2 * settings.width};
  void* past_table = reinterpret_cast<Byte*>(shared_memory) + 8 * settings.slots;
  if (!settings.in_shared_memory) {
    Groups<int, int, int>(settings, row, tables + 4 * first, results.links).parse(results);
  } else if (settings.code_bytes == 1) {
    Groups<Byte, Byte, Short>(settings, row, shared_memory, past_table).parse(results);
  } else {
    Groups<int, Short, Short>(settings, row, shared_memory, past_table).parse(results);
  }
}
