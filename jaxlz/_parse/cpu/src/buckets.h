// The longest earlier match of a position, from an index of all positions by their key.
//
// A bucket lists the positions of one key in time order, each with its tail. So most matches are
// settled by one vector scan of the earlier part of a bucket, without a look at the text.
#pragma once

#include <utility>

#include "words.h"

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
        listed_tails_(frame.take<uint32_t>(length_ + kScanWidth)),
        listed_positions_(frame.take<int>(length_ + 1)),
        begins_(frame.take<int>(buckets_ + 1)),
        first_seen_(frame.take<int>(2 * buckets_)) {
    layout_.pack(row, keys_, tails_);
    fill_buckets();
    fill_prefix_tree();
  }

  // Scans get long on repetitive rows. Each takes its cost, roughly in nanoseconds, from `credit`;
  // if that runs out, the result is too small. Near the end of the row it may reach past it.
  int longest_match(int start, int64_t& credit) const {
    const uint32_t key = keys_[start];
    const int count = earlier_[start];
    if (count == 0) return match_within_key(start);
    const int scanned = std::min(count, kLongestScan);
    credit -= scanned / 16;
    const uint32_t least = least_xor(listed_tails_ + begins_[key], scanned, tails_[start]);
    if (least == 0) return improve({start, layout_.symbols_in(layout_.word_bits()), 0}, credit);
    const int match = layout_.symbols_in(layout_.key_bits() + __builtin_clz(least));
    return scanned == count ? match : improve({start, match, scanned}, credit);
  }

 private:
  static constexpr int kLongestScan = 2048;
  static constexpr int kScanCost = 2, kCandidateCost = 2, kComparisonCost = 20;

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
    for (int key = 0, total = 0; key <= buckets; ++key) total += std::exchange(begins[key], total);
#pragma GCC unroll 4
    for (int i = 0; i < length; ++i) {
      const int at = begins[keys[i]] + earlier[i];
      listed_tails[at] = tails[i];
      positions[at] = i;
    }
    positions[length] = length;
  }

  // A node is a 1 followed by the first bits of a key, and holds where those first occur.
  void fill_prefix_tree() {
    const int *begins = begins_, *positions = listed_positions_, length = length_;
    int* level = first_seen_ + buckets_;
    for (int key = 0, buckets = buckets_; key < buckets; ++key) {
      const int empty = -static_cast<int>(begins[key] == begins[key + 1]);
      level[key] = positions[begins[key]] | (empty & length);
    }
    for (int nodes = buckets_ / 2; nodes > 0; level -= nodes, nodes /= 2) {
      int* __restrict parents = level - nodes;
      for (int k = 0; k < nodes; ++k) parents[k] = std::min(level[2 * k], level[2 * k + 1]);
    }
  }

  [[nodiscard]] int match_within_key(int start) const {
    const int key_bits = layout_.key_bits();
    const uint32_t leaf = buckets_ + keys_[start];
    int match = layout_.symbols_in(key_bits - 1);
    while (match > 0 && first_seen_[leaf >> (key_bits - layout_.bits_of(match))] >= start) --match;
    return match;
  }

  // The search for a source that beats the best match so far.
  struct Search {
    int start, best;
    int searched;  // entries of the anchor's bucket
    int anchor = 0, unweighed_anchor = 1;
    // Where the last candidate failed, in the phrase and in the text. The next is likely to, too.
    int failed_offset = 0, failed_position = 0;
  };

  [[gnu::noinline]] int improve(Search search, int64_t& credit) const {
    int64_t left = credit;
    do {
      choose_anchor(search);
    } while (find_better(search, left));
    credit = left;
    return search.best;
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
  int* first_seen_;
};

}  // namespace
}  // namespace jaxlz
