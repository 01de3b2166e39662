// Finds order statistics of one row of samples, for the median and for quantile bins.
#pragma once

#include <cstdint>

#include "scratch.h"

namespace jaxlz {

// Writes to `found` the samples that would stand at the `count` ascending `ranks` if the row were
// sorted. An empty row gives zeros. Floats are passed as their bits, in signed integers of the same
// size. -0 sorts before 0.
void order_statistics(const int32_t* samples, int length, const int32_t* ranks, int count,
                      int32_t* found, Scratch& scratch);
void order_statistics(const int64_t* samples, int length, const int32_t* ranks, int count,
                      int64_t* found, Scratch& scratch);

}  // namespace jaxlz
