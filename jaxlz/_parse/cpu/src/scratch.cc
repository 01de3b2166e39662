// The stack of blocks behind scratch.h. A block is replaced only when a request is too large for
// it.
#include "scratch.h"

namespace jaxlz {

void* Scratch::take(size_t bytes) {
  if (in_use_ == blocks_.size()) blocks_.emplace_back();
  Block& block = blocks_[in_use_];
  if (block.size < bytes || !block.memory) {
    block = {};  // Free the old memory first, so that both are never held at once.
    block.memory.reset(::operator new(bytes, kAlignment));
    block.size = bytes;
  }
  ++in_use_;
  return block.memory.get();
}

void Scratch::limit(size_t bytes) {
  size_t held = 0;
  for (const Block& block : blocks_) held += block.size;
  if (held > bytes) blocks_.clear();
}

}  // namespace jaxlz
