// The link sequences of BT-DELZC: for each pattern, those that came before it and after it.
#pragma once

#include <numeric>
#include <type_traits>
#include <utility>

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
    for (int first = 1; first < length - 1; first += kAtOnce) {
      distribute(symbols + first, std::min(kAtOnce, length - 1 - first), self_loops);
    }
  }

  void parse() {
    const LinkTable::Direction in = table_.in, out = table_.out;
    if (in.lengths) measure(in, 0);
    if (out.lengths) measure(out, 32);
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
  static constexpr int kAtOnce = 512;

  // `shift` picks a half of the cursor.
  [[nodiscard]] int length_of(int slot, int shift) const {
    return static_cast<int32_t>(cursors_[slot] >> shift) - begins_[slot];
  }

  // Up to two links are a phrase each, which settles most slots of a large alphabet.
  void measure(LinkTable::Direction direction, int shift) const {
    for (int slot = 0, slots = table_.slots; slot < slots; ++slot) {
      direction.phrases[slot] = direction.lengths[slot] = length_of(slot, shift);
    }
  }

  // The others and their number. They are sorted by length, so that the ends of loops are foreseen.
  std::pair<const int*, int> slots_to_parse() {
    const int slots = table_.slots;
    const int32_t* visits = table_.visits;
    int *listed = frame_.take<int>(slots), size = 0;
    for (int slot = 0; slot < slots; ++slot) {
      listed[size] = slot;
      size += static_cast<int>(visits[slot] > 2);
    }
    std::array<int, 65> places = {};
    const auto place = [&](int k) -> int& { return places[std::min(length_of(listed[k], 0), 64)]; };
    for (int k = 0; k < size; ++k) ++place(k);
    std::exclusive_scan(places.begin(), places.end(), places.begin(), 0);
    int* sorted = frame_.take<int>(slots);
    for (int k = 0; k < size; ++k) sorted[place(k)++] = listed[k];
    return {sorted, size};
  }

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
  Symbol *in_, *out_;
  uint64_t* cursors_;  // the end of a pattern's in-links in the low half, of its out-links above
  int* begins_;
  uint32_t* labels_;
  Pairs pairs_;
};

// Empties the slots from `used` on, and leaves them out of the table.
inline LinkTable shortened(LinkTable table, int used) {
  for (int32_t* field :
       {table.visits, table.in.lengths, table.in.phrases, table.out.lengths, table.out.phrases}) {
    if (field) std::fill(field + used, field + table.slots, 0);
  }
  table.slots = used;
  return table;
}

template <class Symbol>
void links(const Row<Symbol>& row, bool self_loops, const LinkTable& table, Scratch& scratch) {
  Scratch::Frame frame(scratch);
  const int length = row.length;
  const Symbol* symbols = row.symbols;
  auto* slots = frame.take<Symbol>(length);
  int32_t* patterns = table.patterns;
  std::iota(patterns, patterns + table.slots, 0);
  int used = table.slots;
  const auto last =
      static_cast<Symbol>(std::min<int64_t>(used - 1, std::numeric_limits<Symbol>::max()));
  if constexpr (std::is_same_v<Symbol, uint32_t>) {
    if (table.by_rank) {
      used = std::min(used, rank_symbols(symbols, length, slots, scratch));
      for (int i = 0; i < length; ++i) patterns[std::min(slots[i], last)] = symbols[i];
      symbols = slots;
    }
  }
  for (int i = 0; i < length; ++i) slots[i] = std::min(symbols[i], last);
  LinkSequences<Symbol>(slots, length, self_loops, shortened(table, used), scratch).parse();
}

}  // namespace
}  // namespace jaxlz
