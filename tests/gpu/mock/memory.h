// Decides which memory a launch may read and write.
//
// A strict launch also refuses what a GPU would let pass by luck: an access outside its buffers, a
// write to an input, a read of memory that nothing wrote, and two accesses that no barrier orders.
#pragma once

#include <cstdlib>
#include <memory>

#include "ptx.h"

namespace ptx {

constexpr u64 kParameterBytes = 4096, kSharedBytes = 256 << 10, kFrameBytes = 4096;
u64 parameter_base();
inline u64 shared_base() { return parameter_base() + 2 * kParameterBytes; }
inline u64 frame_base() { return shared_base() + kSharedBytes; }

enum Access : uint8_t { kRead, kWrite, kAtomic };

// Who touches memory, and after which barriers. A thread or warp of -1 stands for several.
struct Touch {
  int16_t thread, warp;
  u32 warp_barriers;
  u32 phase;  // counts the block barriers and blocks so far, from 1
};

class Memory {
 public:
  Memory(const Kernel& kernel, u64 threads, u64 shared_bytes, const std::vector<uint8_t>& arguments,
         Span device);

  void start_block();
  void pass_barrier() { ++phase_; }
  void* at(u64 address, u64 bytes, Access access, int thread, u32 warp_barriers);

 private:
  using History = std::array<Touch, 3>;  // the last access of each kind
  struct Free {
    void operator()(History* history) const { std::free(history); }
  };
  struct Region {
    Span span;
    bool writable = true;
    u64 grain = 4;                               // the bytes that share a history
    std::unique_ptr<History[], Free> histories;  // null unless it is watched
  };

  void add(Span span, bool writable, u64 watched_grain = 0);
  void check(History& history, Access access, const Touch& now, bool is_shared) const;

  std::vector<Region> regions_;  // shared memory first
  u32 phase_ = 0, first_phase_ = 0;
};

}  // namespace ptx
