// The phrases of each row, one warp for each row.
//
// A bit stands for an earlier position at which the current phrase also ends. A step keeps the bits
// whose symbol equals the new one, bit plane by bit plane; with none left, the phrase is over.
//
// A page is 1,024 positions, and bit k of its word r stands for position 32 k + r. At step t a lane
// has word (t + lane) % 32 of each page. So its bits stay in its registers, and move up by one only
// when that index wraps. The planes lie in shared memory, where lanes read neighbouring words.
#include "warp.h"

namespace {

constexpr int kPage = 1024, kMostPages = 16;

struct Settings {
  int rows, width;
  int wide;    // whether a code is an int, not a byte
  int planes;  // that each page has room for: 1, 2, 5, or a multiple of 8
  int marked;  // whether `starts` is wanted
};

struct Row {
  const void* codes;
  int length, wide, least;

  // The symbol at `position`, counted from the least.
  [[nodiscard]] JAXLZ_INLINE unsigned at(int position) const {
    if (position >= length) return 0;
    const unsigned code = wide ? static_cast<const unsigned*>(codes)[position]
                               : static_cast<const unsigned char*>(codes)[position];
    return code - least;
  }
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

// Group g of page p is `planes[g * pages + p]`.
template <int Width>
JAXLZ_INLINE void fill_planes(const Row& row, int groups, int pages, Planes<Width>* planes,
                              int lane) {
  for (int group = 0; group < groups; ++group) {
    for (int page = 0; page < pages; ++page) {
      unsigned words[Width] = {};
#pragma unroll 1
      for (int k = 0, at = page * kPage + lane; k < 32 && at < row.length; ++k, at += 32) {
        const unsigned symbol = row.at(at) >> (group * Width);
#pragma unroll
        for (int plane = 0; plane < Width; ++plane) words[plane] |= (symbol >> plane & 1) << k;
      }
#pragma unroll
      for (int plane = 0; plane < Width; ++plane) {
        planes[group * pages + page].words[Planes<Width>::place(plane, lane)] = ~words[plane];
      }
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

// `Grouped` symbols have `groups` times `Width` bits.
template <int Width, bool Grouped = false>
JAXLZ_INLINE int parse(const Row& row, int groups, void* memory, unsigned* starts, int lane) {
  auto* planes = static_cast<Planes<Width>*>(memory);
  const int pages = (row.length + kPage - 1) / kPage;
  fill_planes(row, groups, pages, planes, lane);

  Matches<Width> matches;
  unsigned fresh = ~0U;  // all ones if a phrase starts at the next step
  unsigned reach = 0;    // the bits of the newest page that lie before the current step
  int count = 0;
  for (int first = 0; first < row.length; first += 32) {
    const int page = first / kPage, steps = smaller(row.length - first, 32);
    if (first % kPage == 0) matches.add_page(), reach = 0;
    // Each move brings one more position into reach, but for the one that opens a page.
    const unsigned gained = first % kPage + lane == 0 ? 0 : ~0U;
    const int symbols = static_cast<int>(row.at(first + lane));
    unsigned found = 0;
#pragma unroll 1
    for (int k = 0, word = lane; k < steps; ++k, word = (word + 1) & 31) {
      const unsigned symbol = from_lane(symbols, k), move = word == 0;
      reach = shift_in(reach, gained, move);
      unsigned left = matches.step(planes + page, page, word, symbol, move, fresh, reach);
      if constexpr (Grouped) {
#pragma unroll 1
        for (int group = 1; group < groups; ++group) {
          const auto* newest = planes + group * pages + page;
          left = matches.step(newest, page, word, symbol >> (group * Width), 0, 0, reach);
        }
      }
      found = shift_in(found, fresh, 1);
      fresh = any_lane(left != 0) ? 0 : ~0U;
    }
    count += ones_in(found);
    if (starts && lane == 0) starts[first / 32] = reversed(found << (32 - steps));
  }
  return count;
}

// Sets `row.least`, and gives the bits that the symbols then take.
JAXLZ_INLINE int measure_range(Row& row, int lane) {
  int least = static_cast<int>(row.at(0)), most = least;
  for (int at = lane; at < row.length; at += 32) {
    const int code = static_cast<int>(row.at(at));
    least = smaller(least, code), most = larger(most, code);
  }
#pragma unroll
  for (int other = 16; other > 0; other /= 2) {
    least = smaller(least, from_lane(least, lane ^ other));
    most = larger(most, from_lane(most, lane ^ other));
  }
  row.least = least;
  return bit_width(static_cast<unsigned>(most) - least);
}

}  // namespace

// A block has up to 4 warps, and each has 128 bytes of shared memory for each plane of each page.
// `counts` is (rows,), and `starts` (rows, width / 32 rounded up) if it is wanted.
extern "C" __global__ __launch_bounds__(128, 7) void phrases(const Settings* settings,
                                                             const unsigned char* codes,
                                                             const int* lengths, int* counts,
                                                             unsigned* starts) {
  const auto [rows, width, wide, planes, marked] = *settings;
  const int lane = thread_index() & 31, warp = thread_index() >> 5;
  const long long index = static_cast<long long>(block_index()) * (block_size() >> 5) + warp;
  if (index >= rows) return;  // the whole warp, and no barrier spans the block

  const int length = smaller(larger(lengths[index], 0), smaller(width, kMostPages * kPage));
  Row row = {codes + index * width * (wide ? 4 : 1), length, wide, 0};
  const int bits = smaller(measure_range(row, lane), planes), words = (width + 31) / 32;
  void* memory = shared_memory + warp * ((width + kPage - 1) / kPage) * planes * 8;
  starts = marked ? starts + index * words : nullptr;
  for (int word = (length + 31) / 32 + lane; marked && word < words; word += 32) starts[word] = 0;

  const int count = bits <= 1   ? parse<1>(row, 1, memory, starts, lane)
                    : bits <= 2 ? parse<2>(row, 1, memory, starts, lane)
                    : bits <= 5 ? parse<5>(row, 1, memory, starts, lane)
                    : bits <= 8 ? parse<8>(row, 1, memory, starts, lane)
                                : parse<8, true>(row, (bits + 7) / 8, memory, starts, lane);
  if (lane == 0) counts[index] = count;
}
