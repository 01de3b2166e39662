// The longest earlier match of a position, from an index of all positions by their key.
//
// A bucket lists the positions of one key in time order, each with its tail. So most matches are
// settled by one vector scan of the earlier part of a bucket, without a look at the text.
#pragma once

#include <utility>

#include "words.h"

// What the buckets may spend on a symbol: the nanoseconds that sorting takes. Tests lower it.
#ifndef JAXLZ_CREDIT
#define JAXLZ_CREDIT 12
#endif

namespace jaxlz {
namespace {

template <class Symbol>
class Buckets {
 public:
  Buckets(const Row<Symbol>& row, Scratch::Frame& frame)
      : text_(row.symbols),
        length_(row.length),
        layout_(row, key_bits_for(row.length)),
        buckets_(1 << layout_.key_bits()),
        keys_(frame.take<uint32_t>(length_)),
        tails_(frame.take<uint32_t>(length_)),
        earlier_(frame.take<int>(length_)),
        listed_tails_(frame.take<uint32_t>(length_ + kScanMargin)),
        listed_positions_(frame.take<int>(length_ + 1)),
        begins_(frame.take<int>(buckets_ + 1)),
        opening_matches_(frame.take<uint8_t>(2 * buckets_)),
        credit_(kSymbolCredit * (length_ / 8 + 256)) {
    layout_.pack(row, keys_, tails_);
    fill_buckets();
    match_openers(frame.take<int>(2 * buckets_));
  }

  // Near the end of the row it may reach past it. Once the buckets have given up, it is useless.
  // The usual case has no branch on the data, so that calls for different starts overlap.
  [[gnu::always_inline]] int longest_match(size_t start) {
    const size_t key = keys_[start];
    const unsigned count = earlier_[start];
    if (count > kLongestScan) return in_full_bucket(start);
    credit_ += kPhraseCredit - count / 16;
    const uint32_t least = least_xor(listed_tails_ + begins_[key], count, tails_[start]);
    if (least == 0) return improve(start, least, 0);
    const int unless_opening = -static_cast<int>(count != 0) & 0xff;
    return std::min(match_of(least), opening_matches_[buckets_ + key] | unless_opening);
  }

  // Scans get long on repetitive rows. Each takes its cost, roughly in nanoseconds, from a credit
  // that grows with progress. So a row that would overspend by its end gives up early.
  [[nodiscard]] bool gave_up() const { return gave_up_; }

 private:
  static constexpr int kLongestScan = 2048;
  static constexpr int kScanCost = 2, kCandidateCost = 2, kComparisonCost = 20;
  static constexpr int64_t kSymbolCredit = JAXLZ_CREDIT;
  static constexpr int64_t kPhraseCredit = 16 * kSymbolCredit;  // varied rows take longer to sort

  // About 8 positions to a bucket, and more where the table would outgrow the cache.
  static int key_bits_for(int length) { return std::max(bits_for(length) * 13 / 16, 1); }

  void fill_buckets() {
    const uint32_t *keys = keys_, *tails = tails_;
    int *begins = begins_, *earlier = earlier_, *positions = listed_positions_;
    uint32_t* listed_tails = listed_tails_;
    const int length = length_, buckets = buckets_;
    std::fill_n(begins, buckets + 1, 0);
#pragma GCC unroll 4
    for (int i = 0; i < length; ++i) earlier[i] = begins[keys[i]]++;
#pragma GCC unroll 4
    for (int key = 0, total = 0; key <= buckets; ++key) total += std::exchange(begins[key], total);
#pragma GCC unroll 4
    for (int i = 0; i < length; ++i) {
      const int at = begins[keys[i]] + earlier[i];
      listed_tails[at] = tails[i];
      positions[at] = i;
    }
    positions[length] = length;
  }

  // The position that opens a bucket matches as far as a prefix of its key was seen before it.
  // Both arrays are binary trees, whose nodes are a 1 followed by such a prefix.
  void match_openers(int* __restrict first_seen) {
    const int *begins = begins_, *positions = listed_positions_;
    const int buckets = buckets_, length = length_;
    for (int key = 0; key < buckets; ++key) first_seen[buckets + key] = positions[begins[key]];
    for (int key = 0; key < buckets; ++key) {
      first_seen[buckets + key] |= begins[key] == begins[key + 1] ? length : 0;
    }
    for (int nodes = buckets / 2; nodes > 0; nodes /= 2) {
      int* __restrict parents = first_seen + nodes;
      const int* children = first_seen + 2 * nodes;
      for (int k = 0; k < nodes; ++k) parents[k] = std::min(children[2 * k], children[2 * k + 1]);
    }
    opening_matches_[1] = 0;
    for (int nodes = 1, depth = 0; nodes < buckets; nodes *= 2, ++depth) {
      const uint8_t shared = layout_.symbols_in(depth), *parents = opening_matches_ + nodes;
      uint8_t* __restrict children = opening_matches_ + 2 * nodes;
      const int* first = first_seen + 2 * nodes;
      for (int k = 0; k < nodes; ++k) {
        const uint8_t inherited = parents[k];
        const bool left_first = first[2 * k] < first[2 * k + 1];
        children[2 * k] = left_first ? inherited : shared;
        children[2 * k + 1] = left_first ? shared : inherited;
      }
    }
  }

  // The match of two positions with one key, from the difference of their tails.
  [[nodiscard]] int match_of(uint32_t difference) const {
    return layout_.symbols_in(difference == 0 ? layout_.word_bits()
                                              : layout_.key_bits() + __builtin_clz(difference));
  }

  [[gnu::noinline]] int in_full_bucket(int start) {
    const uint32_t* listed = listed_tails_ + begins_[keys_[start]];
    const uint32_t least = least_xor(listed, kLongestScan, tails_[start]);
    credit_ += kPhraseCredit - kLongestScan / 16;
    return improve(start, least, least == 0 ? 0 : kLongestScan);
  }

  // The search for a source that beats the best match so far.
  struct Search {
    int start, best;
    int searched;  // entries of the anchor's bucket
    int anchor = 0, unweighed_anchor = 1;
    // Where the last candidate failed, in the phrase and in the text. The next is likely to, too.
    int failed_offset = 0, failed_position = 0;
  };

  // After a scan that found the difference `least`, and settled the first `searched` entries.
  [[gnu::noinline]] int improve(int start, uint32_t least, int searched) {
    Search search = {start, match_of(least), searched};
    int64_t credit = gave_up_ ? -1 : credit_;
    do {
      choose_anchor(search);
    } while (find_better(search, credit));
    gave_up_ = credit < 0;
    credit_ = credit + kSymbolCredit * search.best;
    return gave_up_ ? length_ : search.best;
  }

  // A better source has every key of the best match, and the key that its next symbol completes.
  // So it is enough to search the bucket of the rarest of these, the anchor.
  void choose_anchor(Search& search) const {
    const int* earlier = earlier_ + search.start;
    int left = earlier[search.anchor] - search.searched;
    if (left <= kScanWidth) return;
    const int best = std::min(search.best, length_ - search.start - 1);
    const int last = best - layout_.symbols_in(layout_.key_bits() - 1);
    for (int& offset = search.unweighed_anchor; offset <= last; ++offset) {
      if (earlier[offset] >= left) continue;
      search.anchor = offset, search.searched = 0, left = earlier[offset];
    }
  }

  // Whether the match grew and may grow further.
  bool find_better(Search& search, int64_t& credit) const {
    const int anchored = search.start + search.anchor, count = earlier_[anchored];
    const int begin = begins_[keys_[anchored]], best = search.best, limit = length_ - search.start;
    if (best >= limit) return false;
    const int needed_bits = layout_.bits_of(best + 1 - search.anchor) - layout_.key_bits();
    const uint32_t mask = needed_bits >= 32 ? ~0U : ~(~0U >> needed_bits), tail = tails_[anchored];
    for (int& at = search.searched; at < count && search.best == best; at += kScanWidth) {
      credit -= kScanCost;
      if (credit < 0) return false;
      uint32_t candidates = agreeing_among(listed_tails_ + begin + at, count - at, tail, mask);
      for (; candidates != 0; candidates &= candidates - 1) {
        const int position = listed_positions_[begin + at + __builtin_ctz(candidates)];
        if (position >= search.anchor) try_source(position - search.anchor, search, credit);
        if (search.best == limit) return false;
        credit -= kCandidateCost;
      }
    }
    return search.best > best;
  }

  void try_source(int source, Search& search, int64_t& credit) const {
    const Symbol *own = text_ + search.start, *other = text_ + source;
    const auto differs = [&](unsigned offset) { return own[offset] != other[offset]; };
    if (differs(search.failed_offset) || differs(search.best) ||
        differs(std::min<unsigned>(search.failed_position - source, search.best))) {
      return;
    }
    const int match = common_prefix(other, own, length_ - search.start);
    credit -= kComparisonCost + match / 32;
    search.failed_offset = std::min(match, search.best);
    search.failed_position = source + match;
    search.best = std::max(search.best, match);
  }

  const Symbol* text_;
  int length_;
  WordLayout layout_;
  int buckets_;
  uint32_t *keys_, *tails_;  // by position
  int* earlier_;             // by position: how many earlier ones have its key
  uint32_t* listed_tails_;   // bucket by bucket
  int* listed_positions_;
  int* begins_;
  uint8_t* opening_matches_;
  int64_t credit_;
  bool gave_up_ = false;
};

}  // namespace
}  // namespace jaxlz
