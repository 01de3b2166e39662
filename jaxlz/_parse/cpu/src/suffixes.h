// Finds the longest earlier match of every position by sorting the row's suffixes.
//
// This takes linear time on any row, but several times the usual time of buckets.h. So it serves
// only the rows on which the buckets give up.
#pragma once

#include <cstdint>

#include "scratch.h"

namespace jaxlz {

// Among the suffixes that start before a given one, the two that are nearest to it in sorted order,
// or -1 where there is none. One of the two is the source of its longest earlier match (Crochemore
// and Ilie, 2008).
struct Neighbours {
  int smaller, larger;
};

// Returns the neighbours of each position. The array comes from `frame`, which must be the
// innermost frame of `scratch`.
template <class Symbol>
const Neighbours* earlier_neighbours(const Symbol* text, int length, Scratch::Frame& frame,
                                     Scratch& scratch);

}  // namespace jaxlz
