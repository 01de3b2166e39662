// Linear time for any row, at several times the usual cost of the buckets.
#pragma once

#include <cstdint>

#include "scratch.h"

namespace jaxlz {

// The earlier suffixes that are next to one in sorted order, or -1. One of the two is its longest
// earlier match (Crochemore and Ilie, 2008).
struct Neighbours {
  int smaller, larger;
};

// The neighbours of each position, in memory from `frame`, which must be the innermost.
template <class Symbol>
const Neighbours* earlier_neighbours(const Symbol* text, int length, Scratch::Frame& frame,
                                     Scratch& scratch);

}  // namespace jaxlz
