// Wraps the GPU instructions that the kernels use, so that they need no CUDA header.
//
// A GPU runs threads in *warps* of 32, whose threads are called *lanes*. A *block* is a group of
// warps with a common shared memory. All 32 lanes of a warp must reach each of its collective
// operations, such as `ballot` and `from_lane`, together. Only `sync_warp` and `sync_block` order
// the accesses to memory.
#pragma once

#ifndef __CUDACC_RTC__  // NVRTC has these built in, but clang-tidy needs them declared.
// NOLINTBEGIN(bugprone-reserved-identifier)
#define __device__ __attribute__((device))
#define __global__ __attribute__((global))
#define __shared__ __attribute__((shared))
#define __launch_bounds__(...) __attribute__((launch_bounds(__VA_ARGS__)))
__device__ unsigned __ballot_sync(unsigned lanes, bool flag);
__device__ bool __any_sync(unsigned lanes, bool flag);
__device__ int atomicAdd(int* counter, int value);
// NOLINTEND(bugprone-reserved-identifier)
#endif
#define JAXLZ_INLINE __device__ inline __attribute__((always_inline))

// Four words that one instruction can load.
struct alignas(16) Quad {
  unsigned word[4];
};

extern __shared__ Quad shared_memory[];  // NOLINT(bugprone-dynamic-static-initializers)

JAXLZ_INLINE int smaller(int a, int b) { return a < b ? a : b; }
JAXLZ_INLINE int larger(int a, int b) { return a < b ? b : a; }

#define JAXLZ_REGISTER(function, name)           \
  JAXLZ_INLINE int function() {                  \
    int value;                                   \
    asm("mov.u32 %0, %" name ";" : "=r"(value)); \
    return value;                                \
  }
JAXLZ_REGISTER(thread_index, "%tid.x")
JAXLZ_REGISTER(block_size, "%ntid.x")
JAXLZ_REGISTER(block_index, "%ctaid.x")
JAXLZ_INLINE int lane_index() { return thread_index() & 31; }
JAXLZ_INLINE int warp_index() { return thread_index() >> 5; }
JAXLZ_INLINE int warp_count() { return block_size() >> 5; }
JAXLZ_INLINE unsigned lower_lanes() { return (1U << lane_index()) - 1; }

JAXLZ_INLINE void sync_warp() { asm volatile("bar.warp.sync -1;" ::: "memory"); }
JAXLZ_INLINE void sync_block() { asm volatile("barrier.sync 0;" ::: "memory"); }

// Returns a word whose bit k is the `flag` of lane k.
JAXLZ_INLINE unsigned ballot(bool flag) { return __ballot_sync(~0U, flag); }
JAXLZ_INLINE bool any_lane(bool flag) { return __any_sync(~0U, flag); }

// Returns the `value` of lane `source % 32`.
JAXLZ_INLINE int from_lane(int value, int source) {
  asm volatile("shfl.sync.idx.b32 %0, %1, %2, 31, -1;" : "=r"(value) : "r"(value), "r"(source));
  return value;
}

// Returns the sum of `value` over this lane and all lower lanes.
JAXLZ_INLINE int running_sum(int value) {
#pragma unroll
  for (int back = 1; back < 32; back *= 2) {
    const int before = from_lane(value, lane_index() - back);
    if (lane_index() >= back) value += before;
  }
  return value;
}

// Returns a mask of the *peers*: the lanes whose `value` equals this lane's.
JAXLZ_INLINE unsigned peers_in(int value) {
  unsigned lanes;
  asm volatile("match.any.sync.b32 %0, %1, -1;" : "=r"(lanes) : "r"(value));
  return lanes;
}

JAXLZ_INLINE void add_one(int* counter) { atomicAdd(counter, 1); }

// Returns `value`, but hides where it came from. Otherwise the compiler would compute it again in
// each iteration of a loop, to save a register.
JAXLZ_INLINE unsigned computed_once(unsigned value) {
  asm volatile("" : "+r"(value));
  return value;
}

// Returns the number of set bits.
JAXLZ_INLINE int ones_in(unsigned word) {
  int count;
  asm("popc.b32 %0, %1;" : "=r"(count) : "r"(word));
  return count;
}

// Returns how many bits it takes to write `word`, which is 0 for 0.
JAXLZ_INLINE int bit_width(unsigned word) {
  int zeros;
  asm("clz.b32 %0, %1;" : "=r"(zeros) : "r"(word));
  return 32 - zeros;
}

// Returns `word` shifted up by `count` bits, at most 32, and filled from the top bits of `below`.
JAXLZ_INLINE unsigned shift_in(unsigned word, unsigned below, unsigned count) {
  asm("shf.l.clamp.b32 %0, %1, %2, %3;" : "=r"(word) : "r"(below), "r"(word), "r"(count));
  return word;
}

// Returns all ones if bit `place` of `value` is set, and otherwise 0.
JAXLZ_INLINE unsigned spread_bit(unsigned value, int place) {
  asm("bfe.s32 %0, %1, %2, 1;" : "=r"(value) : "r"(value), "r"(place));
  return value;
}

// Returns `word & (a ^ b)`, in one instruction.
JAXLZ_INLINE unsigned keep_unequal(unsigned word, unsigned a, unsigned b) {
  asm("lop3.b32 %0, %1, %2, %3, 0x60;" : "=r"(word) : "r"(word), "r"(a), "r"(b));
  return word;
}

// Returns `word` with its bits in reverse order.
JAXLZ_INLINE unsigned reversed(unsigned word) {
  asm("brev.b32 %0, %0;" : "+r"(word));
  return word;
}
