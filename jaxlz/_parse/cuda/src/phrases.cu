// Counts the phrases of short rows, with one warp for each row and up to 8 bits in a symbol.
//
// The algorithm is bit-parallel matching. A set of bits marks the earlier positions at which the
// current phrase, as far as it has been read, also ends. Each step moves those bits on by one
// position, and keeps the ones that land on a symbol equal to the new symbol. When no bit is left,
// the phrase is complete.
//
// Symbols are compared through *bit planes*. Plane b holds bit b of every symbol, so one operation
// on each plane compares the new symbol with 32 positions.
//
// The layout avoids passing bits between lanes. A *page* is 1,024 positions in 32 words, and bit k
// of word r stands for position 32 k + r. Moving on by one position thus means moving to the next
// word. At step t, a lane looks after word (t + lane) % 32 of each page. So its bits stay in its
// registers, and shift up by one only when that index wraps around. The planes lie in shared
// memory, where neighbouring lanes read neighbouring words.
#include "row.h"

namespace {

constexpr int kPage = 1024, kMostPages = 8;

// ../implementation.py passes these fields in this order.
struct Settings {
  int rows, width;
  int code_bytes;   // The size of a code: 1 or 4.
  int planes;       // Each page has room for this many planes: 1, 2, 5 or 8.
  int mark_starts;  // Whether `starts` is wanted.
};

// The `Width` planes of one page, with their bits inverted. The same word of four planes lies
// together, so that one load reads all four.
template <int Width>
struct Planes {
  // Returns the index in `words` of one word of one plane.
  [[nodiscard]] JAXLZ_INLINE static unsigned place(int plane, unsigned word) {
    return plane < Width / 4 * 4 ? plane / 4 * 128 + word * 4 + plane % 4 : plane * 32 + word;
  }

  // Returns those `bits` of word `word` whose positions hold a given symbol. `spread[plane]` is all
  // ones if that symbol has a 1 in the plane, and otherwise 0.
  [[nodiscard]] JAXLZ_INLINE unsigned keep(unsigned bits, unsigned word,
                                           const unsigned* spread) const {
#pragma unroll
    for (int plane = 0; plane + 4 <= Width; plane += 4) {
      const Quad quad = (reinterpret_cast<const Quad*>(words) + word)[plane * 8];
#pragma unroll
      for (int k = 0; k < 4; ++k) bits = keep_unequal(bits, quad.word[k], spread[plane + k]);
    }
#pragma unroll
    for (int plane = Width / 4 * 4; plane < Width; ++plane) {
      bits = keep_unequal(bits, (words + word)[plane * 32], spread[plane]);
    }
    return bits;
  }

  unsigned words[Width * 32];
};

// Writes the planes of every page of the row.
template <int Width>
JAXLZ_INLINE void fill_planes(const Row& row, Planes<Width>* planes, int lane) {
  for (int page = 0; page * kPage < row.length; ++page) {
    unsigned words[Width] = {};
#pragma unroll 1
    for (int k = 0, at = page * kPage + lane; k < 32 && at < row.length; ++k, at += 32) {
      const unsigned symbol = row[at];
#pragma unroll
      for (int plane = 0; plane < Width; ++plane) words[plane] |= (symbol >> plane & 1) << k;
    }
#pragma unroll
    for (int plane = 0; plane < Width; ++plane) {
      planes[page].words[Planes<Width>::place(plane, lane)] = ~words[plane];
    }
  }
  sync_warp();  // Each lane wrote its own word and will read all others. None is written again.
}

// One lane's word of match bits for every page so far, with the newest page first.
template <int Width>
struct Matches {
  unsigned pages[kMostPages + 1] = {};

  JAXLZ_INLINE void add_page() {
#pragma unroll
    for (int age = kMostPages - 1; age > 0; --age) pages[age] = pages[age - 1];
    pages[0] = 0;
  }

  // Takes one step, and returns the union of the bits that survive. It shifts the bits up by
  // `move`, which is 0 or 1, and sets them all if a phrase starts. It then keeps those that lie in
  // `reach` and whose position holds `symbol`.
  JAXLZ_INLINE unsigned step(const Planes<Width>* newest, int oldest, int word, unsigned symbol,
                             unsigned move, unsigned starts_phrase, unsigned reach) {
    unsigned spread[Width], surviving = 0;
#pragma unroll
    for (int plane = 0; plane < Width; ++plane) spread[plane] = spread_bit(symbol, plane);
#pragma unroll
    for (int age = 0; age < kMostPages; ++age) {
      unsigned bits = shift_in(pages[age], pages[age + 1], move) | starts_phrase;
      if (age == 0) bits &= reach;
      pages[age] = newest[-age].keep(bits, word, spread);
      surviving |= pages[age];
      if (age == oldest) break;
    }
    return surviving;
  }
};

// Returns the number of phrases, and writes their starts as a bitset unless `starts` is null.
template <int Width>
JAXLZ_INLINE int parse(const Row& row, void* memory, unsigned* starts, int lane) {
  auto* planes = static_cast<Planes<Width>*>(memory);
  fill_planes(row, planes, lane);

  Matches<Width> matches;
  unsigned starts_phrase = ~0U;  // This is all ones if a phrase starts at the next step.
  unsigned reach = 0;            // The bits of the newest page that lie before the current step.
  int count = 0;
  for (int first = 0, page = -1; first < row.length; first += 32) {
    const int steps = smaller(row.length - first, 32);
    if (first % kPage == 0) matches.add_page(), ++page, reach = 0;
    // Each shift brings one more position into reach, except the shift that opens a page.
    const unsigned gained = computed_once(first % kPage + lane == 0 ? 0 : ~0U);
    const int symbols = static_cast<int>(row.or_zero(first + lane));
    unsigned recent_starts = 0;
#pragma unroll 1
    for (int k = 0, word = lane; k < steps; ++k, word = (word + 1) & 31) {
      const unsigned symbol = from_lane(symbols, k), move = word == 0;
      reach = shift_in(reach, gained, move);
      const unsigned surviving =
          matches.step(planes + page, page, word, symbol, move, starts_phrase, reach);
      recent_starts = shift_in(recent_starts, starts_phrase, 1);
      starts_phrase = any_lane(surviving != 0) ? 0 : ~0U;
    }
    count += ones_in(recent_starts);
    if (starts && lane == 0) starts[first / 32] = reversed(recent_starts << (32 - steps));
  }
  return count;
}

}  // namespace

// `counts` has shape (rows,). If `starts` is wanted, it has shape (rows, width / 32 rounded up). A
// row whose symbols need more planes than there is room for gets a count of -1. A block has up to 4
// warps, and each warp needs 128 bytes of shared memory for each plane of each page.
extern "C" __global__ __launch_bounds__(128, 7) void phrases(const Settings* settings,
                                                             const unsigned char* codes,
                                                             const int* lengths, int* counts,
                                                             unsigned* starts) {
  const auto [rows, width, code_bytes, planes, mark_starts] = *settings;
  const int lane = lane_index(), pages = (width + kPage - 1) / kPage;
  const long long index = static_cast<long long>(block_index()) * warp_count() + warp_index();
  if (index >= rows) return;  // This is safe: a whole warp leaves, and no barrier spans the block.

  Row row = Row::of(codes, lengths, index, width, code_bytes);
  const Range range = Range::of(row, lane, 32).of_warp();
  row.least = range.least;
  void* memory = shared_memory + warp_index() * pages * planes * 8;
  starts = mark_starts ? cleared_past_length(starts, index, width, row, lane, 32) : nullptr;

  const int bits = range.bits();
  const int count = bits > planes ? -1
                    : bits <= 1   ? parse<1>(row, memory, starts, lane)
                    : bits <= 2   ? parse<2>(row, memory, starts, lane)
                    : bits <= 5   ? parse<5>(row, memory, starts, lane)
                                  : parse<8>(row, memory, starts, lane);
  if (lane == 0) counts[index] = count;
}
