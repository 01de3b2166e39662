// Builds and parses the link sequences of BT-DELZC, whose symbols are called patterns.
//
// A *visit* of a pattern is an occurrence at any position but the first and the last. The pattern
// before a visit is an *in-link*, and the pattern after it is an *out-link*. A link from a pattern
// to itself is a *self-loop*, and may be left out. Each pattern has a sequence of in-links and a
// sequence of out-links, and the kernel counts the phrases in each sequence.
//
// It first counts the visits, which tells where each pattern's links go. One more pass over the row
// then distributes the links of both directions, as in a counting sort. Most sequences are short,
// and a pattern's two sequences are usually equally long, so short_rows.h parses both at once.
#pragma once

#include <numeric>
#include <type_traits>
#include <utility>

#include "phrases.h"

namespace jaxlz {
namespace {

// The link sequences of one row, grouped by pattern. The symbols must be below `table.slots`.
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
        begins_(frame_.take<int>(table.slots)),
        labels_(frame_.take<uint32_t>(kWide ? table.slots : 0)),
        pairs_(kWide ? table.slots : 256, frame_) {
    if (kWide) std::fill_n(labels_, table.slots, 0);
    int32_t* visits = table.visits;
    std::fill_n(visits, table.slots, 0);
#pragma GCC unroll 4
    for (int i = 1; i < length - 1; ++i) ++visits[symbols[i]];
    for (int slot = 0, begin = 0, slots = table.slots; slot < slots; begin += visits[slot++]) {
      begins_[slot] = begin;
      cursors_[slot] = begin * ((uint64_t{1} << 32) + 1);
    }
    for (int first = 1; first < length - 1; first += kChunkSize) {
      distribute(symbols + first, std::min(kChunkSize, length - 1 - first), self_loops);
    }
  }

  // Writes the length and the number of phrases of every sequence into the table.
  void parse() {
    const LinkTable::Direction in = table_.in, out = table_.out;
    if (in.lengths) write_lengths(in, 0);
    if (out.lengths) write_lengths(out, 32);
    const auto [listed, size] = slots_to_parse();
    for (int k = 0; k < size; ++k) {
      const int slot = listed[k], in_length = length_of(slot, 0), out_length = length_of(slot, 32);
      Symbol *in_links = in_ + begins_[slot], *out_links = out_ + begins_[slot];
      if (in_length == out_length && in_length <= Pairs::kLongest) {
        const auto counts = pairs_.count({in_links, out_links}, in_length);
        if (in.lengths) in.phrases[slot] = counts[0];
        if (out.lengths) out.phrases[slot] = counts[1];
      } else {
        if (in.lengths) in.phrases[slot] = count(in_links, in_length);
        if (out.lengths) out.phrases[slot] = count(out_links, out_length);
      }
    }
  }

 private:
  using Pairs = ShortRows<Pair, Symbol>;
  static constexpr bool kWide = sizeof(Symbol) > 1;
  static constexpr int kChunkSize = 512;

  // Returns the number of a pattern's in-links (`shift` = 0) or out-links (`shift` = 32).
  [[nodiscard]] int length_of(int slot, int shift) const {
    return static_cast<int32_t>(cursors_[slot] >> shift) - begins_[slot];
  }

  // Writes each sequence's length, both as its length and as its number of phrases. That number is
  // right for up to two links, which settles most slots of a large alphabet.
  void write_lengths(LinkTable::Direction direction, int shift) const {
    for (int slot = 0, slots = table_.slots; slot < slots; ++slot) {
      direction.phrases[slot] = direction.lengths[slot] = length_of(slot, shift);
    }
  }

  // Returns the slots that have more than two visits, and how many there are. They are sorted by
  // the length of their sequences, so that the processor can predict where the parse's loops end.
  std::pair<const int*, int> slots_to_parse() {
    const int slots = table_.slots;
    const int32_t* visits = table_.visits;
    int *listed = frame_.take<int>(slots), size = 0;
    for (int slot = 0; slot < slots; ++slot) {
      listed[size] = slot;
      size += static_cast<int>(visits[slot] > 2);
    }
    std::array<int, 65> next_by_length = {};
    const auto next_place = [&](int k) -> int& {
      return next_by_length[std::min(length_of(listed[k], 0), 64)];
    };
    for (int k = 0; k < size; ++k) ++next_place(k);
    std::exclusive_scan(next_by_length.begin(), next_by_length.end(), next_by_length.begin(), 0);
    int* sorted = frame_.take<int>(slots);
    for (int k = 0; k < size; ++k) sorted[next_place(k)++] = listed[k];
    return {sorted, size};
  }

  // Appends the links of `count` visits to their patterns' sequences. To avoid a branch, a
  // self-loop that does not count is written too. The cursor then stays put, so the next link
  // overwrites it.
  void distribute(const Symbol* patterns, int64_t count, uint32_t self_loops) {
    std::array<std::array<uint32_t, 2>, kChunkSize> advances;
    for (int64_t i = 0; i < count; ++i) {
      advances[i] = {self_loops | (patterns[i - 1] != patterns[i]),
                     self_loops | (patterns[i + 1] != patterns[i])};
    }
    Symbol *in = in_, *out = out_;
    uint64_t* cursors = cursors_;
#pragma GCC unroll 4
    for (int64_t i = 0; i < count; ++i) {
      const uint64_t cursor = cursors[patterns[i]];
      cursors[patterns[i]] = cursor + load<uint64_t>(&advances[i]);
      in[static_cast<uint32_t>(cursor)] = patterns[i - 1];
      out[cursor >> 32] = patterns[i + 1];
    }
  }

  // Returns the number of phrases in one sequence, which it overwrites. Only a few patterns can be
  // next to a given one, so the links first get labels of their own, which have fewer bits.
  int count(Symbol* links, int length) {
    if (length <= 2) return length;
    if constexpr (kWide) {
      const int distinct = label_by_table(links, length, 0, labels_, links, scratch_);
      return phrases_of_labels(links, length, distinct, nullptr, scratch_);
    } else {
      length = length_that_matters(links, length);
      std::array<uint8_t, 256> labels = {};
      for (int i = 0; i < length; ++i) labels[links[i]] = 1;
      int distinct = 0;
      for (uint8_t& label : labels) distinct += std::exchange(label, distinct);
      for (int i = 0; i < length; ++i) links[i] = labels[links[i]];
      return phrases(Row<uint8_t>{links, length, bits_for(distinct)}, nullptr, scratch_);
    }
  }

  LinkTable table_;
  Scratch& scratch_;
  Scratch::Frame frame_;
  Symbol *in_, *out_;  // The links of each direction, pattern by pattern.
  // For each pattern, the end of its in-links in the low half, and of its out-links in the high
  // half.
  uint64_t* cursors_;
  int* begins_;       // For each pattern, where its links begin in `in_` and in `out_`.
  uint32_t* labels_;  // The table for `label_by_table`.
  Pairs pairs_;
};

// Writes zeros into the slots from `used` on, and returns the table without those slots.
inline LinkTable without_unused_slots(LinkTable table, int used) {
  for (int32_t* field :
       {table.visits, table.in.lengths, table.in.phrases, table.out.lengths, table.out.phrases}) {
    if (field) std::fill(field + used, field + table.slots, 0);
  }
  table.slots = used;
  return table;
}

// Fills `table` for one row. A symbol beyond the table is counted in the last slot.
template <class Symbol>
void links(const Row<Symbol>& row, bool self_loops, const LinkTable& table, Scratch& scratch) {
  Scratch::Frame frame(scratch);
  const int length = row.length;
  const Symbol* symbols = row.symbols;
  auto* slots = frame.take<Symbol>(length);
  int32_t* patterns = table.patterns;
  std::iota(patterns, patterns + table.slots, 0);
  int used = table.slots;
  const auto last_slot =
      static_cast<Symbol>(std::min<int64_t>(used - 1, std::numeric_limits<Symbol>::max()));
  if constexpr (std::is_same_v<Symbol, uint32_t>) {
    if (table.by_rank) {
      used = std::min(used, rank_symbols(symbols, length, slots, scratch));
      for (int i = 0; i < length; ++i) patterns[std::min(slots[i], last_slot)] = symbols[i];
      symbols = slots;
    }
  }
  for (int i = 0; i < length; ++i) slots[i] = std::min(symbols[i], last_slot);
  LinkSequences<Symbol>(slots, length, self_loops, without_unused_slots(table, used), scratch)
      .parse();
}

}  // namespace
}  // namespace jaxlz
