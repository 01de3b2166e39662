// Sorts suffixes by induction, with the SA-IS algorithm (Nong, Zhang and Chan, 2009).
//
// A suffix *rises* if it is smaller than the next suffix, and otherwise it *falls*. The last suffix
// falls. A *valley* is a rising suffix that follows a falling one. The paper calls these S-type,
// L-type and LMS suffixes.
//
// Once the valleys are in order, two sweeps put every other suffix in its place. To order the
// valleys, each segment from one valley to the next gets a number, and the suffixes of that shorter
// sequence of numbers are sorted in the same way.
#include "suffixes.h"

#include <algorithm>
#include <numeric>

#include "labels.h"

namespace jaxlz {
namespace {

// `sort` fills `order` with the start of each suffix, in sorted order. Symbols are below
// `alphabet`.
template <class Symbol>
class SuffixSorter {
 public:
  SuffixSorter(const Symbol* text, int length, int alphabet, int* order, Scratch& scratch)
      : text_(text),
        length_(length),
        alphabet_(alphabet),
        order_(order),
        scratch_(scratch),
        frame_(scratch),
        begins_(frame_.take<int>(alphabet + 1)),
        cursors_(frame_.take<int>(alphabet)),
        valleys_(frame_.take<int>(length / 2 + 1)) {}

  // NOLINTNEXTLINE(misc-no-recursion): each level has at most half the symbols.
  void sort() {
    std::fill_n(begins_, alphabet_ + 1, 0);
    for (int i = 0; i < length_; ++i) ++begins_[text_[i] + 1];
    std::partial_sum(begins_, begins_ + alphabet_ + 1, begins_);
    find_valleys();

    // Inducing from unsorted valleys orders them by their text up to the next valley.
    Scratch::Frame frame(scratch_);
    int* sorted = frame.take<int>(valley_count_ + 1);
    induce(valleys_, sorted);
    int* names = frame.take<int>(valley_count_);
    if (const int distinct = name_valleys(sorted, names); distinct < valley_count_) {
      SuffixSorter<int>(names, valley_count_, distinct, sorted, scratch_).sort();
      for (int k = 0; k < valley_count_; ++k) sorted[k] = valleys_[sorted[k]];
    }
    induce(sorted, nullptr);
  }

 private:
  // Lists the positions of the valleys in `valleys_`, in time order.
  void find_valleys() {
    bool rises = false;
    int count = 0;
    for (int i = length_ - 1; i > 0; --i) {
      const bool previous_rises = text_[i - 1] < text_[i] + static_cast<int>(rises);
      valleys_[count] = i;
      count += static_cast<int>(rises && !previous_rises);
      rises = previous_rises;
    }
    std::reverse(valleys_, valleys_ + count);
    valley_count_ = count;
  }

  // Fills `order_` from the given order of the valleys. Unless `sorted` is null, it receives the
  // valleys in the order that they then have in `order_`.
  void induce(const int* valleys, int* sorted) {
    const Symbol* text = text_;
    int *order = order_, *cursors = cursors_;
    const int length = length_;
    std::fill_n(order, length, 0);  // Suffix 0 induces nothing, so 0 can also mean "empty".
    std::copy_n(begins_ + 1, alphabet_, cursors);
    for (int k = valley_count_ - 1; k >= 0; --k) order[--cursors[text[valleys[k]]]] = valleys[k];

    // The first sweep places the falling suffixes. It meets only falling suffixes and valleys, so
    // the suffix before one of them falls even if their first symbols are equal.
    std::copy_n(begins_, alphabet_, cursors);
    order[cursors[text[length - 1]]++] = length - 1;
    for (int k = 0; k < length; ++k) {
      const int i = order[k];
      if (i > 0 && text[i - 1] >= text[i]) order[cursors[text[i - 1]]++] = i - 1;
    }

    // The second sweep places the rising suffixes. A suffix rises exactly if this sweep has placed
    // it, which is when it lies at or past the cursor of its first symbol.
    std::copy_n(begins_ + 1, alphabet_, cursors);
    for (int k = length - 1, unsorted = valley_count_; k >= 0; --k) {
      const int i = order[k];
      if (i == 0) continue;
      const bool rises = k >= cursors[text[i]];
      if (text[i - 1] < text[i] + static_cast<int>(rises)) {
        order[--cursors[text[i - 1]]] = i - 1;
      } else if (rises && sorted) {
        sorted[--unsorted] = i;
      }
    }
  }

  // Gives each segment from one valley to the next its rank among the distinct segments. Writes
  // those ranks to `names` in time order, and returns the number of distinct segments.
  int name_valleys(const int* sorted, int* names) const {
    int* index_of = order_;  // Position / 2 is a unique index, as valleys are never adjacent.
    for (int k = 0; k < valley_count_; ++k) index_of[valleys_[k] / 2] = k;
    int distinct = 0;
    for (int k = 0, previous = 0, previous_size = 0; k < valley_count_; ++k) {
      const int i = sorted[k], index = index_of[i / 2];
      // The last segment runs into the end of the text, and so equals no other.
      const int size = index + 1 < valley_count_ ? valleys_[index + 1] - i + 1 : 0;
      const bool same = size > 0 && size == previous_size &&
                        std::equal(text_ + i, text_ + i + size, text_ + previous);
      distinct += static_cast<int>(!same);
      names[index] = distinct - 1;
      previous = i, previous_size = size;
    }
    return distinct;
  }

  const Symbol* text_;
  int length_, alphabet_;
  int* order_;
  Scratch& scratch_;
  Scratch::Frame frame_;
  int *begins_, *cursors_, *valleys_;
  int valley_count_ = 0;
};

void sort_suffixes(const uint8_t* text, int length, int* order, Scratch& scratch) {
  SuffixSorter<uint8_t>(text, length, 256, order, scratch).sort();
}

void sort_suffixes(const uint32_t* text, int length, int* order, Scratch& scratch) {
  Scratch::Frame frame(scratch);
  auto* ranks = frame.take<uint32_t>(length);
  const int alphabet = rank_symbols(text, length, ranks, scratch);
  SuffixSorter<uint32_t>(ranks, length, alphabet, order, scratch).sort();
}

}  // namespace

template <class Symbol>
const Neighbours* earlier_neighbours(const Symbol* text, int length, Scratch::Frame& frame,
                                     Scratch& scratch) {
  int* order = frame.take<int>(length);
  sort_suffixes(text, length, order, scratch);
  auto* neighbours = frame.take<Neighbours>(length);
  // The suffixes that still lack a larger neighbour form a stack, in which each points to the one
  // below it through its smaller neighbour.
  for (int k = 0, top = -1; k <= length; ++k) {
    const int i = k < length ? order[k] : -1;
    for (; top > i; top = neighbours[top].smaller) neighbours[top].larger = i;
    if (i >= 0) neighbours[i].smaller = top;
    top = i;
  }
  return neighbours;
}

template const Neighbours* earlier_neighbours(const uint8_t*, int, Scratch::Frame&, Scratch&);
template const Neighbours* earlier_neighbours(const uint32_t*, int, Scratch::Frame&, Scratch&);

}  // namespace jaxlz
