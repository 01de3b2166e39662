// The link sequences of BT-DELZC, one block for each row.
//
// The block groups the links of both directions by pattern, in shared memory if they fit. Each warp
// then takes one sequence after another. Those that are too long for it are left to long_links.cu.
#include "row.h"

namespace {

constexpr int kWarps = 8, kThreads = 32 * kWarps;

struct Settings {
  int rows, width;
  int bytes;  // of a code
  int slots;
  int incoming, outgoing, self_loops;
  int longest;  // that is parsed here: at most 1,024, or 32 if there are over 2**16 slots
  int shared;   // whether the groups are in shared memory; if not, codes are ints
};

// A row's own. Those of the second direction are `stride` after those of the first.
struct Results {
  int *visits, *lengths, *phrases;
  long long stride;
  int* links;  // (2, width): the long sequences at least, each after the visits of earlier slots
};

// The phrases that end within the first 32 symbols, all matched at once. Moves `start` past them.
template <class Symbol>
JAXLZ_INLINE int count_opening(const Symbol* text, int length, int& start, int lane) {
  const unsigned earlier = peers_in(lane < length ? text[lane] : -1 - lane) & ((1U << lane) - 1);
  int next = lane + 1;  // where the next phrase would start, if one started at this lane
  unsigned sources = earlier;
  for (int k = 1; any_lane(sources != 0); ++k) {
    next += sources != 0;
    const unsigned further = from_lane(static_cast<int>(earlier), lane + k);
    sources = lane + k < 32 ? sources & further >> k : 0;
  }
  // Past 32 a match may go on unseen, unless the sequence has ended.
  const int stop = length > 32 ? 32 : length + 1;
  if (lane >= length) next = 64;
  int count = 0;
  for (int after = from_lane(next, 0); after <= stop; after = from_lane(next, start)) {
    ++count, start = after;
    if (start >= 32) break;
  }
  return count;
}

// Every lane gets the number of phrases in up to 1,024 symbols of `bits` bits. A lane has 32
// positions, and a bit for each at which the current phrase also ends, as in phrases.cu.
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
  unsigned zeros[kPlanes] = {};  // the positions whose symbol has a 0 in that plane
#pragma unroll 1
  for (int word = 0; 32 * word < length; ++word) {
    const unsigned symbol = text[smaller(32 * word + lane, length - 1)];
    for_each_plane([&](int plane) {
      const unsigned found = ballot((symbol >> plane & 1) == 0);
      if (lane == word) zeros[plane] = found;
    });
  }
  unsigned matches = 0;
  bool fresh = true;
#pragma unroll 2
  for (int at = start; at < length; ++at) {
    const unsigned symbol = text[at], earlier = shift_in(0, ~0U, larger(at - 32 * lane, 0));
    const unsigned moved = shift_in(matches, from_lane(static_cast<int>(matches), lane - 1), 1);
    matches = fresh ? earlier : moved;
    for_each_plane([&](int plane) {
      matches = keep_unequal(matches, zeros[plane], spread_bit(symbol, plane));
    });
    count += fresh, fresh = !any_lane(matches != 0);
  }
  return count;
}

template <class Code, class Symbol, class Index>
class Groups {
 public:
  // `table` has room for an int and two indices for each slot, and `links` is (2, width).
  JAXLZ_INLINE Groups(const Settings& settings, const Row& row, void* table, void* links)
      : settings_(settings),
        codes_(static_cast<const Code*>(row.codes)),
        length_(row.length),
        ends_(static_cast<Ends*>(table)),
        begins_(reinterpret_cast<int*>(ends_ + settings.slots)),
        links_(static_cast<Symbol*>(links)) {}

  JAXLZ_INLINE void parse(const Results& results) {
    fill(results.visits);
    // A lane looks after one slot. They are dealt out askew, since frequent patterns come in rows.
    const int lane = lane_index(), place = lane * kWarps + ((warp_index() + lane) & (kWarps - 1));
    for (int slot = place; slot - place < settings_.slots; slot += kThreads) {
      const bool real = slot < settings_.slots;
      const int begin = real ? begins_[slot] : 0;
      const Ends ends = real ? ends_[slot] : Ends{};
      long long at = slot;
#pragma unroll 1
      for (int out = 1 - settings_.incoming; out <= settings_.outgoing;
           ++out, at += results.stride) {
        const int length = (out ? ends.out : ends.in) - begin;
        const int count = count_each(out * settings_.width + begin, length, results.links);
        if (real) results.lengths[at] = length, results.phrases[at] = count;
      }
    }
  }

 private:
  struct alignas(2 * sizeof(Index)) Ends {
    Index in, out;
  };

  // Each lane names a sequence, and gets its phrases unless it is long.
  JAXLZ_INLINE int count_each(int begin, int length, int* long_links) const {
    const int lane = lane_index();
    int count = length;
    for (unsigned waiting = ballot(length > 2); waiting != 0;) {
      const int turn = bit_width(waiting) - 1;
      const int first = from_lane(begin, turn), size = from_lane(length, turn);
      if (size <= settings_.longest) {
        const int found = count_phrases(links_ + first, size, bit_width(settings_.slots - 1), lane);
        if (lane == turn) count = found;
      } else if (settings_.shared) {
#pragma unroll 1
        for (int k = first + lane; k < first + size; k += 32) long_links[k] = links_[k];
      }
      waiting ^= 1U << turn;
    }
    return count;
  }

  [[nodiscard]] JAXLZ_INLINE int slot_at(int position) const {
    return larger(smaller(codes_[position], settings_.slots - 1), 0);
  }

  JAXLZ_INLINE void fill(int* visits) {
    const int thread = thread_index();
    for (int k = thread; k < settings_.slots; k += kThreads) begins_[k] = 0;
    sync_block();  // Any thread may count in any slot, once it is 0.
    for (int i = 1 + thread; i < length_ - 1; i += kThreads) add_one(begins_ + slot_at(i));
    sync_block();  // The first warp needs every count.
    if (thread < 32) place_groups(visits, thread), distribute(thread);
    sync_block();  // All warps need the groups, which no one writes from here on.
  }

  // Turns the counts in `begins_` into the sums of those before.
  JAXLZ_INLINE void place_groups(int* visits, int lane) {
    for (int slot = lane, total = 0; slot - lane < settings_.slots; slot += 32) {
      const bool real = slot < settings_.slots;
      const int count = real ? begins_[slot] : 0, sum = running_sum(count);
      const auto begin = static_cast<Index>(total + sum - count);
      if (real) visits[slot] = count, begins_[slot] = begin, ends_[slot] = {begin, begin};
      total += from_lane(sum, 31);
    }
  }

  // In time order, 32 positions at once. Lanes with one pattern go in the order of the lanes.
  JAXLZ_INLINE void distribute(int lane) {
    for (int i = 1 + lane; i - lane < length_ - 1; i += 32) {
      const bool real = i < length_ - 1;
      const int at = real ? i : 1;
      const int before = slot_at(at - 1), own = slot_at(at), after = slot_at(at + 1);
      const bool enters = real && (settings_.self_loops || before != own);
      const bool leaves = real && (settings_.self_loops || after != own);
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

// Shared memory, if any: 8 bytes for each slot, and 2 for each position, or 4 if codes are ints.
// That keeps both below 2**15. Otherwise `tables` is (rows, 4 * slots). `visits` is (rows, slots),
// the next two have a direction first, and `long_links` is (rows, 2, width).
extern "C" __global__ __launch_bounds__(kThreads, 4) void links(
    const Settings* given, const unsigned char* codes, const int* lengths, int* visits,
    int* link_counts, int* phrase_counts, int* long_links, int* tables) {
  using Byte = unsigned char;
  using Short = unsigned short;
  const Settings settings = *given;
  const long long index = block_index(), first = index * settings.slots;
  const Row row = Row::of(codes, lengths, index, settings.width, settings.bytes);
  const Results results = {visits + first, link_counts + first, phrase_counts + first,
                           static_cast<long long>(settings.rows) * settings.slots,
                           long_links + index * 2 * settings.width};
  void* past_table = reinterpret_cast<Byte*>(shared_memory) + 8 * settings.slots;
  if (!settings.shared) {
    Groups<int, int, int>(settings, row, tables + 4 * first, results.links).parse(results);
  } else if (settings.bytes == 1) {
    Groups<Byte, Byte, Short>(settings, row, shared_memory, past_table).parse(results);
  } else {
    Groups<int, Short, Short>(settings, row, shared_memory, past_table).parse(results);
  }
}
