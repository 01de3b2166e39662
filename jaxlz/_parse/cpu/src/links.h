// The link sequences of BT-DELZC: for each pattern, those that came before it and after it.
#pragma once

#include <numeric>
#include <tuple>
#include <type_traits>

#include "phrases.h"

namespace jaxlz {
namespace {

// Groups the links of both directions in one pass. Symbols must be below `table.slots`.
template <class Symbol>
class LinkSequences {
 public:
  LinkSequences(const Symbol* symbols, int length, bool self_loops, const LinkTable& table,
                Scratch& scratch)
      : table_(table),
        scratch_(scratch),
        frame_(scratch),
        in_(frame_.take<Symbol>(length)),
        out_(frame_.take<Symbol>(length)),
        cursors_(frame_.take<uint64_t>(table.slots)),
        labels_(frame_.take<uint32_t>(kWide ? table.slots : 0)) {
    if (kWide) std::fill_n(labels_, table.slots, 0);
    int32_t* visits = table.visits;
    std::fill_n(visits, table.slots, 0);
#pragma GCC unroll 4
    for (int i = 1; i < length - 1; ++i) ++visits[symbols[i]];
    for (int slot = 0, begin = 0; slot < table.slots; begin += visits[slot++]) {
      cursors_[slot] = begin * ((uint64_t{1} << 32) + 1);
    }
    for (int first = 1; first < length - 1; first += kAtOnce) {
      distribute(symbols + first, std::min(kAtOnce, length - 1 - first), self_loops);
    }
  }

  void parse() {
    const LinkTable::Direction in = table_.in, out = table_.out;
    for (int slot = 0, begin = 0; slot < table_.slots; begin += table_.visits[slot++]) {
      const int in_length = static_cast<int32_t>(cursors_[slot]) - begin;
      const int out_length = static_cast<int32_t>(cursors_[slot] >> 32) - begin;
      if (in.lengths) in.lengths[slot] = in_length;
      if (out.lengths) out.lengths[slot] = out_length;
      if constexpr (!kWide) {
        if (in.lengths && out.lengths && in_length == out_length &&
            in_length <= ShortRows::kLongestPair) {
          std::tie(in.phrases[slot], out.phrases[slot]) =
              short_rows_.count_pair(in_ + begin, out_ + begin, in_length);
          continue;
        }
      }
      if (in.lengths) in.phrases[slot] = count(in_ + begin, in_length);
      if (out.lengths) out.phrases[slot] = count(out_ + begin, out_length);
    }
  }

 private:
  static constexpr bool kWide = sizeof(Symbol) > 1;
  static constexpr int kAtOnce = 512;

  // A self-loop that does not count is written too, but the next link takes its place.
  void distribute(const Symbol* own, int64_t count, uint32_t self_loops) {
    std::array<std::array<uint32_t, 2>, kAtOnce> advances;
    for (int64_t i = 0; i < count; ++i) {
      advances[i] = {self_loops | (own[i - 1] != own[i]), self_loops | (own[i + 1] != own[i])};
    }
    Symbol *in = in_, *out = out_;
    uint64_t* cursors = cursors_;
#pragma GCC unroll 4
    for (int64_t i = 0; i < count; ++i) {
      const uint64_t cursor = cursors[own[i]];
      cursors[own[i]] = cursor + load<uint64_t>(&advances[i]);
      in[static_cast<uint32_t>(cursor)] = own[i - 1];
      out[cursor >> 32] = own[i + 1];
    }
  }

  // Few patterns can lead to a given one, so its links get labels of their own, with fewer bits.
  int count(Symbol* links, int length) {
    if (length <= 2) return length;
    if constexpr (kWide) {
      const int distinct = label_by_table(links, length, 0, labels_, links, scratch_);
      return phrases_of_labels(links, length, distinct, nullptr, scratch_);
    } else {
      if (length <= ShortRows::kLongest) return short_rows_.count(links, length);
      length = length_that_matters(links, length);
      std::array<uint8_t, 256> labels = {};
      for (int i = 0; i < length; ++i) labels[links[i]] = 1;
      int distinct = 0;
      for (uint8_t& label : labels) distinct += std::exchange(label, distinct);
      for (int i = 0; i < length; ++i) links[i] = labels[links[i]];
      return phrases(Row<uint8_t>{links, length, bits_for(distinct)}, nullptr, scratch_);
    }
  }

  const LinkTable& table_;
  Scratch& scratch_;
  Scratch::Frame frame_;
  Symbol *in_, *out_;
  uint64_t* cursors_;  // the end of a pattern's in-links in the low half, of its out-links above
  uint32_t* labels_;
  ShortRows short_rows_;
};

template <class Symbol>
void links(const Row<Symbol>& row, bool self_loops, const LinkTable& table, Scratch& scratch) {
  Scratch::Frame frame(scratch);
  const int length = row.length;
  const Symbol* symbols = row.symbols;
  auto* __restrict slots = frame.take<Symbol>(length);
  std::iota(table.patterns, table.patterns + table.slots, 0);
  if constexpr (std::is_same_v<Symbol, uint32_t>) {
    if (table.by_rank) {
      auto* ranks = frame.take<uint32_t>(length);
      rank_symbols(symbols, length, ranks, scratch);
      for (int i = 0; i < length; ++i) {
        table.patterns[std::min<uint32_t>(ranks[i], table.slots - 1)] =
            static_cast<int32_t>(symbols[i]);
      }
      symbols = ranks;
    }
  }
  const auto last =
      static_cast<Symbol>(std::min<int64_t>(table.slots - 1, std::numeric_limits<Symbol>::max()));
  for (int i = 0; i < length; ++i) slots[i] = std::min(symbols[i], last);
  LinkSequences<Symbol>(slots, length, self_loops, table, scratch).parse();
}

}  // namespace
}  // namespace jaxlz
