// The dictionary parses of one row: a word grows until it is new, and is then added.
#pragma once

#include <cstdint>

#include "parse.h"
#include "scratch.h"

namespace jaxlz {

// The number of words. The next starts empty (LZ78), or with `overlap`, with the last one's last
// symbol. The row's `bits` and `spelling` are not used.
int count_words(const Row<uint8_t>& row, bool overlap, Scratch& scratch);
int count_words(const Row<uint32_t>& row, bool overlap, Scratch& scratch);

}  // namespace jaxlz
