// Declares the state of a warp, and how each instruction acts on its registers.
#pragma once

#include <algorithm>
#include <bit>

#include "memory.h"

namespace ptx {

using Lanes = std::array<u64, 32>;

struct Warp {
  std::vector<Lanes> r;
  std::array<int, 32> pc;
  u32 live, parked, at_barrier;  // sets of lanes; a parked one waits for others at a collective
  int first_thread;
  u32 barriers;  // of the warp's own, so far
  Memory* memory;
};

#define EACH_LANE(k, mask)                                  \
  for (u32 left = (mask), k = std::countr_zero(left); left; \
       left &= left - 1, k = std::countr_zero(left))

inline u32 ballot(const Lanes& flags) {
  u32 bits = 0;
  for (int k = 0; k < 32; ++k) bits |= u32(flags[k] & 1) << k;
  return bits;
}

// Such as {"add", "s32"}.
struct Opcode {
  Tokens parts;
  [[nodiscard]] bool has(const std::string& part) const { return std::ranges::count(parts, part); }
  [[nodiscard]] bool is(const char* name) const { return parts[0] == name; }
};

// These give null for an instruction that they do not know.
Run collective(const Opcode& o);  // of lanes that wait for each other
Run ordinary(const Opcode& o);

// A vector's parts are `count` registers, each `offset` bits wide.
void pack(Warp& w, const Op& op, u32 mask);
void unpack(Warp& w, const Op& op, u32 mask);

}  // namespace ptx
