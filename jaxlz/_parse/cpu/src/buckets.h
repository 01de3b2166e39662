// Finds the longest earlier match of a position, from an index of all positions by their first
// symbols.
//
// words.h packs the symbols from each position on into a *key* and a 32-bit *tail*. A *bucket*
// lists the positions that have one key, in time order, each with its tail. A search has three
// cases:
//
// 1. Usually, one vector scan of the earlier part of the position's bucket finds the tail that
//    agrees in the most leading bits. That gives the match without a look at the row itself.
// 2. If the position is the first in its bucket, its match is shorter than a key. `match_openers`
//    computes those matches beforehand.
// 3. If an earlier tail is equal, or the bucket is too full to scan, `improve` compares candidates
//    with the row itself.
//
// On repetitive rows the third case can take quadratic time. So the work is paid from a *credit*,
// and when that runs out the buckets give up, and phrases.h sorts the suffixes instead.
#pragma once

#include <utility>

#include "words.h"

// The buckets may spend this much on a symbol, which is about the nanoseconds that suffix sorting
// takes. Tests lower it, to make the buckets give up.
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

  // Returns the length of the longest earlier match at `start`. It may reach past the row's end,
  // and it is meaningless once the buckets have given up. The usual case has no branch on the data,
  // so that the processor can overlap the calls for different starts.
  [[gnu::always_inline]] int longest_match(size_t start) {
    const size_t key = keys_[start];
    const unsigned count = earlier_[start];
    if (count > kLongestScan) return in_full_bucket(start);
    credit_ += kPhraseCredit - count / 16;
    const uint32_t least_difference = least_xor(listed_tails_ + begins_[key], count, tails_[start]);
    if (least_difference == 0) return improve(start, least_difference, 0);
    const int ones_unless_opener = -static_cast<int>(count != 0) & 0xff;
    return std::min(match_of(least_difference),
                    opening_matches_[buckets_ + key] | ones_unless_opener);
  }

  // Returns whether the credit ran out. Each scan takes its cost, roughly in nanoseconds, from a
  // credit that grows as the parse advances. So a row that would overspend by its end gives up
  // early.
  [[nodiscard]] bool gave_up() const { return gave_up_; }

 private:
  static constexpr int kLongestScan = 2048;
  static constexpr int kScanCost = 2, kCandidateCost = 2, kComparisonCost = 20;
  static constexpr int64_t kSymbolCredit = JAXLZ_CREDIT;
  // Each phrase earns credit too, because a row with many phrases takes longer to sort.
  static constexpr int64_t kPhraseCredit = 16 * kSymbolCredit;

  // Returns a size of key that puts about 8 positions in a bucket. A long row gets more in each, so
  // that the table of buckets does not outgrow the cache.
  static int key_bits_for(int length) { return std::max(bits_for(length) * 13 / 16, 1); }

  // Lists the positions and their tails bucket by bucket, with a counting sort.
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

  // Computes the match of each *opener*, which is the first position in a bucket. That match is the
  // longest prefix of the key that was seen earlier.
  //
  // `first_seen` and `opening_matches_` are binary trees of the keys' prefixes. A node's index is a
  // 1 bit followed by its prefix, so the leaf of a key is `buckets + key`. The earliest position of
  // each prefix is passed up the tree, and then the matches are passed down.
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

  // Returns the match of two positions that have the same key, from the XOR of their tails.
  [[nodiscard]] int match_of(uint32_t difference) const {
    return layout_.symbols_in(difference == 0 ? layout_.word_bits()
                                              : layout_.key_bits() + __builtin_clz(difference));
  }

  // Returns the match of a position that has more than kLongestScan earlier ones in its bucket.
  [[gnu::noinline]] int in_full_bucket(int start) {
    const uint32_t* listed = listed_tails_ + begins_[keys_[start]];
    const uint32_t least_difference = least_xor(listed, kLongestScan, tails_[start]);
    credit_ += kPhraseCredit - kLongestScan / 16;
    return improve(start, least_difference, least_difference == 0 ? 0 : kLongestScan);
  }

  // The state of the search for a source that beats the best match so far.
  struct Search {
    int start, best;
    // This many entries of the anchor's bucket have been searched.
    int searched;
    // The anchor as an offset from `start`, and the first offset not yet considered as an anchor.
    int anchor = 0, next_anchor = 1;
    // Where the last candidate stopped matching, as an offset in the phrase and as a position in
    // the row. The next candidate is likely to fail in one of these places, so they are tested
    // first.
    int failed_offset = 0, failed_position = 0;
  };

  // Returns the longest match, after a scan that found `least_difference` between the tails and
  // settled the first `searched` entries of the bucket.
  [[gnu::noinline]] int improve(int start, uint32_t least_difference, int searched) {
    Search search = {start, match_of(least_difference), searched};
    int64_t credit = gave_up_ ? -1 : credit_;
    do {
      choose_anchor(search);
    } while (find_better(search, credit));
    gave_up_ = credit < 0;
    credit_ = credit + kSymbolCredit * search.best;
    return gave_up_ ? length_ : search.best;
  }

  // Chooses the bucket to search. A better source must have every key that lies within the best
  // match, and also the key that the next symbol completes. So it is enough to search the bucket of
  // the rarest of these keys. That key's offset in the phrase is the *anchor*.
  void choose_anchor(Search& search) const {
    const int* earlier = earlier_ + search.start;
    int remaining = earlier[search.anchor] - search.searched;
    if (remaining <= kScanWidth) return;
    const int best = std::min(search.best, length_ - search.start - 1);
    const int last = best - layout_.symbols_in(layout_.key_bits() - 1);
    for (int& offset = search.next_anchor; offset <= last; ++offset) {
      if (earlier[offset] >= remaining) continue;
      search.anchor = offset, search.searched = 0, remaining = earlier[offset];
    }
  }

  // Searches the anchor's bucket, and returns whether the match grew and may grow further.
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

  // Compares the row at `source` with the phrase, and records the match if it is the best so far.
  void try_source(int source, Search& search, int64_t& credit) const {
    const Symbol *phrase = text_ + search.start, *candidate = text_ + source;
    const auto differs = [&](unsigned offset) { return phrase[offset] != candidate[offset]; };
    if (differs(search.failed_offset) || differs(search.best) ||
        differs(std::min<unsigned>(search.failed_position - source, search.best))) {
      return;
    }
    const int match = common_prefix(candidate, phrase, length_ - search.start);
    credit -= kComparisonCost + match / 32;
    search.failed_offset = std::min(match, search.best);
    search.failed_position = source + match;
    search.best = std::max(search.best, match);
  }

  const Symbol* text_;
  int length_;
  WordLayout layout_;
  int buckets_;
  uint32_t *keys_, *tails_;  // The key and the tail of each position.
  int* earlier_;             // For each position, how many earlier ones have its key.
  uint32_t* listed_tails_;   // The tails, bucket by bucket.
  int* listed_positions_;    // The positions, in the same order.
  int* begins_;              // For each key, where its bucket begins in those two lists.
  uint8_t* opening_matches_;
  int64_t credit_;
  bool gave_up_ = false;
};

}  // namespace
}  // namespace jaxlz
