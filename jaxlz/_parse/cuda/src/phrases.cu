// The phrases of each row, one warp for each row. It takes short rows of up to 8 bits a symbol.
//
// A bit stands for an earlier position at which the current phrase also ends. A step keeps the bits
// whose symbol equals the new one, bit plane by bit plane; with none left, the phrase is over.
//
// A page is 1,024 positions, and bit k of its word r stands for position 32 k + r. At step t a lane
// has word (t + lane) % 32 of each page. So its bits stay in its registers, and move up by one only
// when that index wraps. The planes lie in shared memory, where lanes read neighbouring words.
#include "row.h"

namespace {

constexpr int kPage = 1024, kMostPages = 8;

struct Settings {
  int rows, width;
  int bytes;   // of a code
  int planes;  // that each page has room for: 1, 2, 5 or 8
  int marked;  // whether `starts` is wanted
};

// `Width` planes of one page, inverted. Four at a time lie together, to be read in one load.
template <int Width>
struct Planes {
  [[nodiscard]] JAXLZ_INLINE static unsigned place(int plane, unsigned word) {
    return plane < Width / 4 * 4 ? plane / 4 * 128 + word * 4 + plane % 4 : plane * 32 + word;
  }

  // The `bits` of `word` whose positions have the symbol that `spread` spells out.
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

// The bits of every page so far, the newest page first.
template <int Width>
struct Matches {
  unsigned pages[kMostPages + 1] = {};

  JAXLZ_INLINE void add_page() {
#pragma unroll
    for (int age = kMostPages - 1; age > 0; --age) pages[age] = pages[age - 1];
    pages[0] = 0;
  }

  // Moves the bits up by `move`, adds `fresh` ones, and keeps those in `reach` that have `symbol`.
  // Gives the union of what is left.
  JAXLZ_INLINE unsigned step(const Planes<Width>* newest, int oldest, int word, unsigned symbol,
                             unsigned move, unsigned fresh, unsigned reach) {
    unsigned spread[Width], left = 0;
#pragma unroll
    for (int plane = 0; plane < Width; ++plane) spread[plane] = spread_bit(symbol, plane);
#pragma unroll
    for (int age = 0; age < kMostPages; ++age) {
      unsigned bits = shift_in(pages[age], pages[age + 1], move) | fresh;
      if (age == 0) bits &= reach;
      pages[age] = newest[-age].keep(bits, word, spread);
      left |= pages[age];
      if (age == oldest) break;
    }
    return left;
  }
};

template <int Width>
JAXLZ_INLINE int parse(const Row& row, void* memory, unsigned* starts, int lane) {
  auto* planes = static_cast<Planes<Width>*>(memory);
  fill_planes(row, planes, lane);

  Matches<Width> matches;
  unsigned fresh = ~0U;  // all ones if a phrase starts at the next step
  unsigned reach = 0;    // the bits of the newest page that lie before the current step
  int count = 0;
  for (int first = 0, page = -1; first < row.length; first += 32) {
    const int steps = smaller(row.length - first, 32);
    if (first % kPage == 0) matches.add_page(), ++page, reach = 0;
    // Each move brings one more position into reach, but for the one that opens a page.
    const unsigned gained = computed_once(first % kPage + lane == 0 ? 0 : ~0U);
    const int symbols = static_cast<int>(row.or_zero(first + lane));
    unsigned found = 0;
#pragma unroll 1
    for (int k = 0, word = lane; k < steps; ++k, word = (word + 1) & 31) {
      const unsigned symbol = from_lane(symbols, k), move = word == 0;
      reach = shift_in(reach, gained, move);
      const unsigned left = matches.step(planes + page, page, word, symbol, move, fresh, reach);
      found = shift_in(found, fresh, 1);
      fresh = any_lane(left != 0) ? 0 : ~0U;
    }
    count += ones_in(found);
    if (starts && lane == 0) starts[first / 32] = reversed(found << (32 - steps));
  }
  return count;
}

}  // namespace

// A block has up to 4 warps, and each has 128 bytes of shared memory for each plane of each page.
// `counts` is (rows,), and `starts` (rows, width / 32 rounded up) if it is wanted. A row whose
// symbols need more planes gets a count of -1.
extern "C" __global__ __launch_bounds__(128, 7) void phrases(const Settings* settings,
                                                             const unsigned char* codes,
                                                             const int* lengths, int* counts,
                                                             unsigned* starts) {
  const auto [rows, width, bytes, planes, marked] = *settings;
  const int lane = lane_index(), pages = (width + kPage - 1) / kPage;
  const long long index = static_cast<long long>(block_index()) * warp_count() + warp_index();
  if (index >= rows) return;  // the whole warp, and no barrier spans the block

  Row row = Row::of(codes, lengths, index, width, bytes);
  const Range range = Range::of(row, lane, 32).of_warp();
  row.least = range.least;
  void* memory = shared_memory + warp_index() * pages * planes * 8;
  starts = marked ? cleared_past_length(starts, index, width, row, lane, 32) : nullptr;

  const int bits = range.bits();
  const int count = bits > planes ? -1
                    : bits <= 1   ? parse<1>(row, memory, starts, lane)
                    : bits <= 2   ? parse<2>(row, memory, starts, lane)
                    : bits <= 5   ? parse<5>(row, memory, starts, lane)
                                  : parse<8>(row, memory, starts, lane);
  if (lane == 0) counts[index] = count;
}
