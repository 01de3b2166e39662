// The parse of a row as several stretches in turn.
//
// A phrase starts where the one before it ends, so a single parse is a chain of loads that wait for
// each other. Parses that start further on overlap with it. The true one soon lands on a start that
// the next has found, and from there on the two are the same.
#pragma once

#include <array>
#include <cstdint>

#include "scratch.h"

namespace jaxlz {
namespace {

// The number of phrases. `index.longest_match(start)` may reach past the end of the row.
template <int Stretches, class Index>
int parse_in_turns(Index& index, int length, bool* starts, Scratch::Frame& frame) {
  const int stretch = length / Stretches;
  auto* found = frame.take<std::array<int, Stretches>>(stretch + 1);  // starts, turn by turn
  for (int k = 0; k < Stretches; ++k) found[0][k] = k * stretch;
  int turns = 0;
  for (bool inside = stretch > 0; inside; ++turns) {
#pragma GCC unroll 8
    for (int k = 0; k < Stretches; ++k) {
      const int start = found[turns][k], next = start + 1 + index.longest_match(start);
      found[turns + 1][k] = next;
      inside &= next < (k + 1) * stretch;
    }
  }

  // The true parse. It takes over a stretch's phrases from the first start that they share.
  int count = 0, start = 0;
  const auto add_phrase = [&](int at) {
    if (starts) starts[at] = true;
    ++count;
    return at + 1 + index.longest_match(at);
  };
  for (int k = 0; k < Stretches; ++k) {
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
