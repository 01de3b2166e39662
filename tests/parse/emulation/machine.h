// Runs a kernel's threads one after another, each up to its next collective operation.
//
// It refuses what a GPU would let pass by luck: an access outside a buffer, a read of shared memory
// that nothing wrote, two accesses to it that no barrier orders, and lanes that do not meet.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <stdexcept>
#include <vector>

namespace machine {

enum class Wait : uint8_t { kShuffle, kBallot, kMatch, kWarp, kBlock, kDone };
enum Access : uint8_t { kRead, kWrite, kAtomic };

struct Buffer {
  uint64_t address, size, writable;
};

struct Thread {
  int index = 0;
  std::vector<uint64_t> registers;
  int site = 0;  // where it goes on
  Wait wait = Wait::kWarp;
  uint32_t value = 0, source = 0, result = 0;
  int64_t executed = 0;
};

// Who last touched a byte in one way; -1 stands for several.
struct Touch {
  int thread = -1, warp = -1, warp_barriers = 0, block_barriers = -1;
};

struct Block {
  int index, size;
  std::vector<Buffer> buffers;
  std::vector<uint8_t> memory;
  std::vector<Touch> touches = std::vector<Touch>(3 * memory.size());
  std::vector<int> warp_barriers = std::vector<int>(size / 32);
  int block_barriers = 0;

  static void require(bool holds, const char* otherwise) {
    if (!holds) throw std::runtime_error(otherwise);
  }

  [[nodiscard]] void* global(const Thread& /*thread*/, uint64_t address, uint64_t bytes,
                             Access access) const {
    const auto holds = [&](const Buffer& buffer) {
      return address >= buffer.address && address + bytes <= buffer.address + buffer.size &&
             (buffer.writable != 0) == (access != kRead);
    };
    require(std::any_of(buffers.begin(), buffers.end(), holds), "outside the buffers");
    require(address % bytes == 0, "not aligned");
    return reinterpret_cast<void*>(address);  // NOLINT(performance-no-int-to-ptr)
  }

  void* shared(const Thread& thread, uint32_t address, uint64_t bytes, Access access) {
    require(address + bytes <= memory.size(), "outside shared memory");
    require(address % bytes == 0, "not aligned");
    const int warp = thread.index / 32;
    const Touch now = {thread.index, warp, warp_barriers[warp], block_barriers};
    const auto is_before = [&](const Touch& old) {
      return old.block_barriers < block_barriers || old.thread == thread.index ||
             (old.warp == warp && old.warp_barriers < now.warp_barriers);
    };
    // Words that are read whole are also written whole, so every fourth byte stands for its word.
    for (uint64_t byte = address; byte < address + bytes; byte += std::min<uint64_t>(bytes, 4)) {
      Touch* touch = &touches[3 * byte];
      require(access == kWrite || touch[kWrite].block_barriers >= 0, "read before any write");
      for (const Access other : {kRead, kWrite, kAtomic}) {
        require((access == other && access != kWrite) || is_before(touch[other]), "a race");
      }
      Touch& own = touch[access];
      own = is_before(own)
                ? now
                : Touch{-1, own.warp == warp ? warp : -1, now.warp_barriers, block_barriers};
    }
    return &memory[address];
  }
};

void resume(Block& block, Thread& thread);  // the kernel

// Runs a warp to its end or to the block's next barrier, and counts the instructions it issues:
// between two collective operations, those of its busiest lane.
inline int64_t run_warp(Block& block, Thread* lanes) {
  for (int64_t issued = 0;;) {
    int64_t most = 0;
    for (Thread* lane = lanes; lane < lanes + 32; ++lane) {
      lane->executed = 0;
      resume(block, *lane);
      most = std::max(most, lane->executed);
      Block::require(lane->wait == lanes->wait && lane->site == lanes->site, "lanes do not meet");
    }
    issued += most;
    Block::require(issued < int64_t{1} << 26, "it does not end");
    const Wait wait = lanes->wait;
    if (wait == Wait::kBlock || wait == Wait::kDone) return issued;
    block.warp_barriers[lanes->index / 32] += static_cast<int>(wait == Wait::kWarp);
    const auto lanes_with = [lanes](uint32_t value) {
      uint32_t found = 0;
      for (int k = 0; k < 32; ++k) found |= static_cast<uint32_t>(lanes[k].value == value) << k;
      return found;
    };
    const uint32_t ballot = lanes_with(1);
    for (Thread* lane = lanes; lane < lanes + 32; ++lane) {
      lane->result = wait == Wait::kMatch     ? lanes_with(lane->value)
                     : wait == Wait::kShuffle ? lanes[lane->source % 32].value
                                              : ballot;
    }
  }
}

inline int64_t run_block(Block block, int registers) {
  std::vector<Thread> threads(block.size);
  for (int k = 0; k < block.size; ++k) threads[k] = {k, std::vector<uint64_t>(registers, 0xbad)};
  for (int64_t issued = 0;; ++block.block_barriers) {
    for (int k = 0; k < block.size; k += 32) {
      issued += run_warp(block, &threads[block.index % 2 != 0 ? block.size - 32 - k : k]);
    }
    const auto meets = [&](const Thread& thread) { return thread.site == threads[0].site; };
    Block::require(std::all_of(threads.begin(), threads.end(), meets), "warps do not meet");
    if (threads[0].wait == Wait::kDone) return issued;
  }
}

// The instructions issued, or -1 with the reason in `error`.
inline int64_t launch(int blocks, int threads, int shared_bytes, int registers,
                      const std::vector<Buffer>& buffers, char* error) {
  try {
    int64_t issued = 0;
    for (int index = 0; index < blocks; ++index) {
      issued += run_block({index, threads, buffers, std::vector<uint8_t>(shared_bytes)}, registers);
    }
    return issued;
  } catch (const std::runtime_error& reason) {
    std::snprintf(error, 100, "%s", reason.what());
    return -1;
  }
}

}  // namespace machine
