// Counts the words in the dictionary of one row. A word grows by one symbol at a time until it is
// new, and is then added to the dictionary.
#pragma once

#include <cstdint>

#include "parse.h"
#include "scratch.h"

namespace jaxlz {

// Returns the number of words. After a word is added, the next starts empty, as in LZ78. With
// `overlap`, it starts with the last symbol of the word before, as in LZW. The row's `bits` and
// `spelling` are not used.
int count_words(const Row<uint8_t>& row, bool overlap, Scratch& scratch);
int count_words(const Row<uint32_t>& row, bool overlap, Scratch& scratch);

}  // namespace jaxlz
