// The link sequences of BT-DELZC, one block for each row.
//
// The block groups the links of both directions by pattern, in shared memory. Its warps then take
// one pattern after another, so the work on a sequence depends on that sequence's length alone.
#include "warp.h"

namespace {

constexpr int kWarps = 8, kThreads = 32 * kWarps;

struct Settings {
  int rows, width;
  int wide;  // whether a code is an int, not a byte
  int slots;
  int incoming, outgoing, self_loops;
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

// Every lane gets the number of phrases. They try 32 sources at a time.
template <class Symbol>
JAXLZ_INLINE int count_phrases(const Symbol* text, int length, int lane) {
  int start = 0, count = count_opening(text, length, start, lane);
  for (; start < length; ++count) {
    const Symbol* own = text + start;
    const int limit = length - start;
    int best = 0;
    Symbol wanted = own[0];  // a better source has this where the best one failed
#pragma unroll 1
    for (int source = lane; source - lane < start; source += 32) {
      const Symbol* other = text + smaller(source, start - 1);
      bool alive = other[best] == wanted;
      if (!any_lane(alive)) continue;
      int k = best == 0;
#pragma unroll 1
      for (; k < limit; ++k) {
        alive &= other[k] == own[k];
        if (!any_lane(alive)) break;
      }
      best = larger(best, k);
      if (best == limit) break;
      wanted = own[best];
    }
    start += best + 1;
  }
  return count;
}

// Each lane names a sequence of `links`, and gets its phrases. The warp parses one after another.
template <class Symbol>
JAXLZ_INLINE int count_each(const Symbol* links, int begin, int length, int lane) {
  int count = length;
  for (unsigned waiting = ballot(length > 2); waiting != 0;) {
    const int turn = bit_width(waiting) - 1;
    const int found = count_phrases(links + from_lane(begin, turn), from_lane(length, turn), lane);
    if (lane == turn) count = found;
    waiting ^= 1U << turn;
  }
  return count;
}

template <class Code, class Symbol>
class Links {
 public:
  JAXLZ_INLINE Links(const Settings& settings, const void* codes, int length)
      : settings_(settings),
        codes_(static_cast<const Code*>(codes)),
        length_(length),
        begins_(reinterpret_cast<int*>(shared_memory)),
        cursors_(reinterpret_cast<unsigned*>(begins_ + settings.slots)),
        in_(reinterpret_cast<Symbol*>(cursors_ + settings.slots)),
        out_(in_ + settings.width) {}

  // The results of the second direction are `stride` after those of the first.
  JAXLZ_INLINE void parse(int* visits, int* lengths, int* phrases, long long stride) {
    const int thread = thread_index(), lane = thread & 31, slots = settings_.slots;
    for (int k = thread; k < slots; k += kThreads) begins_[k] = 0;
    sync_block();  // Any thread may count in any slot, once it is 0.
    for (int i = 1 + thread; i < length_ - 1; i += kThreads) add_one(begins_ + slot_at(i));
    sync_block();  // The first warp needs every count.
    if (thread < 32) {
      place_groups(visits, lane);
      distribute(lane);
    }
    sync_block();  // All warps need the groups, which no one writes from here on.

    // A lane looks after one slot. They are dealt out askew, since frequent patterns come in rows.
    const int place = lane * kWarps + (((thread >> 5) + lane) & (kWarps - 1));
    for (int slot = place; slot - place < slots; slot += kThreads) {
      const bool real = slot < slots;
      const int begin = real ? begins_[slot] : 0;
      const unsigned cursor = real ? cursors_[slot] : 0;
      long long at = slot;
#pragma unroll 1
      for (int out = 1 - settings_.incoming; out <= settings_.outgoing; ++out, at += stride) {
        const int length = static_cast<int>(out ? cursor >> 16 : cursor & 0xffff) - begin;
        const int count = count_each(out ? out_ : in_, begin, length, lane);
        if (real) lengths[at] = length, phrases[at] = count;
      }
    }
  }

 private:
  [[nodiscard]] JAXLZ_INLINE int slot_at(int position) const {
    return larger(smaller(codes_[position], settings_.slots - 1), 0);
  }

  // Turns the counts in `begins_` into the sums of those before.
  JAXLZ_INLINE void place_groups(int* visits, int lane) {
    for (int slot = lane, total = 0; slot - lane < settings_.slots; slot += 32) {
      const bool real = slot < settings_.slots;
      const int count = real ? begins_[slot] : 0;
      int sum = count;
#pragma unroll
      for (int back = 1; back < 32; back *= 2) {
        const int before = from_lane(sum, lane - back);
        if (lane >= back) sum += before;
      }
      const int begin = total + sum - count;
      if (real) visits[slot] = count, begins_[slot] = begin, cursors_[slot] = begin * 0x10001U;
      total += from_lane(sum, 31);
    }
  }

  // In time order, 32 positions at once. Lanes with one pattern go in the order of the lanes.
  JAXLZ_INLINE void distribute(int lane) {
    const unsigned lower = (1U << lane) - 1;
    for (int i = 1 + lane; i - lane < length_ - 1; i += 32) {
      const bool real = i < length_ - 1;
      const int at = real ? i : 1;
      const int before = slot_at(at - 1), own = slot_at(at), after = slot_at(at + 1);
      const bool enters = real && (settings_.self_loops || before != own);
      const bool leaves = real && (settings_.self_loops || after != own);
      const unsigned peers = peers_in(own), entering = ballot(enters), leaving = ballot(leaves);
      const auto advance = [&](unsigned lanes) {
        return ones_in(lanes & entering) + (ones_in(lanes & leaving) << 16);
      };
      sync_warp();  // Another lane may have written this cursor, last round or in `place_groups`.
      const unsigned cursor = cursors_[own], mine = cursor + advance(peers & lower);
      if (enters) in_[mine & 0xffff] = static_cast<Symbol>(before);
      if (leaves) out_[mine >> 16] = static_cast<Symbol>(after);
      sync_warp();  // Every peer has read the cursor before the first moves it.
      if ((peers & lower) == 0) cursors_[own] = cursor + advance(peers);
    }
  }

  Settings settings_;
  const Code* codes_;
  int length_;
  int* begins_;
  unsigned* cursors_;  // the end of a pattern's in-links in the low half, of its out-links above
  Symbol *in_, *out_;
};

}  // namespace

// Shared memory: 8 bytes for each slot, and 2 for each position, or 4 if codes are wide. That
// keeps width and slots below 2**15. `visits` is (rows, slots); the others have a direction first.
extern "C" __global__ __launch_bounds__(kThreads) void links(const Settings* given,
                                                             const unsigned char* codes,
                                                             const int* lengths, int* visits,
                                                             int* link_counts, int* phrase_counts) {
  const Settings settings = *given;
  const long long row = block_index(), first = row * settings.slots;
  const long long stride = static_cast<long long>(settings.rows) * settings.slots;
  const int length = smaller(larger(lengths[row], 0), settings.width);
  visits += first, link_counts += first, phrase_counts += first;
  if (settings.wide) {
    Links<int, unsigned short>(settings, codes + row * settings.width * 4, length)
        .parse(visits, link_counts, phrase_counts, stride);
  } else {
    Links<unsigned char, unsigned char>(settings, codes + row * settings.width, length)
        .parse(visits, link_counts, phrase_counts, stride);
  }
}
