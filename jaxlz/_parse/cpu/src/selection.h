// Order statistics of one row of samples.
#pragma once

#include <cstdint>

#include "scratch.h"

namespace jaxlz {

// The samples that stand at `count` ascending `ranks` once the row is sorted, or 0 if it is empty.
// Floats go by their bits, as signed integers of the same size. -0 comes before 0.
void order_statistics(const int32_t* samples, int length, const int32_t* ranks, int count,
                      int32_t* found, Scratch& scratch);
void order_statistics(const int64_t* samples, int length, const int32_t* ranks, int count,
                      int64_t* found, Scratch& scratch);

}  // namespace jaxlz
