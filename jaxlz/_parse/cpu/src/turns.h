// Parses several segments of a row in turn, so that the processor can overlap their work.
//
// A phrase starts where the one before it ends, so a single parse is a chain of loads that each
// wait for the last. This file therefore also starts a speculative parse at the beginning of each
// segment, and takes one phrase from each parse in turn. The true parse soon lands on a start that
// the next segment's parse has found. From there on the two are the same, so the true parse takes
// over that segment's phrases.
#pragma once

#include <array>
#include <cstdint>

#include "scratch.h"

namespace jaxlz {
namespace {

// Returns the number of phrases, and marks their `starts` unless that is null. `index` is a
// `Bitmaps` or a `Buckets`, whose matches may reach past the end of the row.
template <int Segments, class Index>
int parse_in_turns(Index& index, int length, bool* starts, Scratch::Frame& frame) {
  const int segment_length = length / Segments;
  // found[turn][k] is the start that segment k's parse has reached after so many turns. The turns
  // stop as soon as one parse leaves its segment.
  auto* found = frame.take<std::array<int, Segments>>(segment_length + 1);
  for (int k = 0; k < Segments; ++k) found[0][k] = k * segment_length;
  int turns = 0;
  for (bool all_inside = segment_length > 0; all_inside; ++turns) {
#pragma GCC unroll 8
    for (int k = 0; k < Segments; ++k) {
      const int start = found[turns][k], next = start + 1 + index.longest_match(start);
      found[turns + 1][k] = next;
      all_inside &= next < (k + 1) * segment_length;
    }
  }

  // The true parse finds its own phrases until it shares a start with a segment's parse.
  int count = 0, start = 0;
  const auto add_phrase = [&](int at) {
    if (starts) starts[at] = true;
    ++count;
    return at + 1 + index.longest_match(at);
  };
  for (int k = 0; k < Segments; ++k) {
    int turn = 0;
    for (; turn < turns; ++turn) {
      while (start < found[turn][k]) start = add_phrase(start);
      if (start == found[turn][k]) break;
    }
    if (turn == turns) continue;
    count += turns - turn, start = found[turns][k];
    for (; starts && turn < turns; ++turn) starts[found[turn][k]] = true;
  }
  while (start < length) start = add_phrase(start);
  return count;
}

}  // namespace
}  // namespace jaxlz
