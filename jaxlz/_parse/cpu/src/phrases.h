// Counts the phrases of one row, with the algorithm that suits the row.
//
// - A flat or periodic row is first cut short, since its last phrase runs to its end.
// - Wide symbols are replaced by small labels, unless their spelling makes them short already.
// - Rows of bits, up to some thousands long, use bitmaps.h.
// - Short rows of narrow symbols use short_rows.h, if only their count is wanted.
// - All other rows use buckets.h, or suffixes.h if the buckets give up.
//
// The functions here return the number of phrases. Unless `starts` is null, they also set it to
// true where a phrase starts.
#pragma once

#include <limits>

#include "bitmaps.h"
#include "buckets.h"
#include "labels.h"
#include "short_rows.h"
#include "suffixes.h"
#include "turns.h"

namespace jaxlz {
namespace {

// Returns a length at which the row can be cut without losing a phrase. If the row has the period p
// from position s on, no phrase starts past 2 * (s + p). This looks for a short period that holds
// from kOpening on, so that flat and periodic rows need no index.
template <class Symbol>
int length_that_matters(const Symbol* text, int length) {
  constexpr int kOpening = 64, kLongestPeriod = 64,
                kCutLength = 2 * (kOpening + kLongestPeriod) + 1;
  if (length < 8 * kCutLength) return length;
  for (int period = 1; period <= kLongestPeriod; ++period) {
    const int rest = length - kOpening - period;
    const int match = common_prefix(text + kOpening, text + kOpening + period, rest);
    if (match == rest) return kCutLength;
    if (match > kCutLength) break;  // Any other period would fail in the same place.
  }
  return length;
}

// Parses with buckets, and starts again with sorted suffixes if the buckets give up.
template <class Symbol>
int parse_with_index(const Row<Symbol>& row, bool* starts, Scratch& scratch) {
  {
    Scratch::Frame frame(scratch);
    Buckets<Symbol> buckets(row, frame);
    const int count = parse_in_turns<4>(buckets, row.length, starts, frame);
    if (!buckets.gave_up()) return count;
  }
  Scratch::Frame frame(scratch);
  const Neighbours* neighbours = earlier_neighbours(row.symbols, row.length, frame, scratch);
  int count = 0;
  for (int start = 0; start < row.length; ++count) {
    const auto match_at = [&](int source) {
      if (source < 0) return 0;
      return common_prefix(row.symbols + source, row.symbols + start, row.length - start);
    };
    if (starts) starts[start] = true;
    start += 1 + std::max(match_at(neighbours[start].smaller), match_at(neighbours[start].larger));
  }
  return count;
}

// Parses a row of narrow symbols.
inline int phrases(const Row<uint8_t>& whole, bool* starts, Scratch& scratch) {
  using Short = ShortRows<Single, uint8_t>;
  Row<uint8_t> row = whole;
  row.length = length_that_matters(row.symbols, row.length);
  Scratch::Frame frame(scratch);
  // Up to this length, filling the bitmaps would take longer than the whole parse of short_rows.h.
  constexpr int kNotWorthBitmaps = 256;
  if ((starts || row.length > kNotWorthBitmaps) && Bitmaps::suits(row)) {
    const Bitmaps bitmaps(row, frame);
    return parse_in_turns<2>(bitmaps, row.length, starts, frame);
  }
  if (starts || row.length > Short::kLongest) return parse_with_index(row, starts, scratch);
  return static_cast<int>(Short(256, frame).count({row.symbols}, row.length));
}

// Parses labels that are below `distinct`, as narrow symbols if they fit in a byte.
inline int phrases_of_labels(const uint32_t* labels, int length, int distinct, bool* starts,
                             Scratch& scratch) {
  const int bits = bits_for(distinct);
  if (bits > 8) return parse_with_index(Row<uint32_t>{labels, length, bits}, starts, scratch);
  Scratch::Frame frame(scratch);
  auto* bytes = frame.take<uint8_t>(length);
  std::copy_n(labels, length, bytes);
  return phrases(Row<uint8_t>{bytes, length, bits}, starts, scratch);
}

// Parses a row of wide symbols.
inline int phrases(const Row<uint32_t>& whole, bool* starts, Scratch& scratch) {
  Row<uint32_t> row = whole;
  const int length = row.length = length_that_matters(row.symbols, row.length);
  if (length == 0) return 0;
  if (WordLayout::can_spell(row)) return parse_with_index(row, starts, scratch);

  // The symbols are read as signed numbers, so that those around 0 count as close together.
  int32_t least = std::numeric_limits<int32_t>::max(), most = std::numeric_limits<int32_t>::min();
  for (int i = 0; i < length; ++i) {
    least = std::min(least, static_cast<int32_t>(row.symbols[i]));
    most = std::max(most, static_cast<int32_t>(row.symbols[i]));
  }
  Scratch::Frame frame(scratch);
  auto* labels = frame.take<uint32_t>(length);
  int distinct = 0;
  if (const int64_t range = int64_t{most} - least + 1; range <= int64_t{4} * length + 256) {
    Scratch::Frame inner(scratch);
    auto* table = inner.take<uint32_t>(range);
    std::fill_n(table, range, 0);
    distinct = label_by_table(row.symbols, length, least, table, labels, scratch);
  } else {
    distinct = rank_symbols(row.symbols, length, labels, scratch);
  }
  return phrases_of_labels(labels, length, distinct, starts, scratch);
}

}  // namespace
}  // namespace jaxlz
