// Runs a kernel. Its blocks run one after another, and a block's warps take turns, each running
// from one barrier to the next.
#include <xmmintrin.h>

#include <climits>
#include <span>
#include <stdexcept>

#include "instructions.h"

namespace ptx {
namespace {

constexpr int64_t kEndless = int64_t{1} << 28;  // instructions of a warp with no barrier

// How floats are rounded while it lives.
class Rounding {
 public:
  explicit Rounding(unsigned mode) { _mm_setcsr(kToNearest | mode); }
  Rounding(const Rounding&) = delete;
  ~Rounding() { _mm_setcsr(before_); }

 private:
  static constexpr unsigned kToNearest = 0x1f80;
  unsigned before_ = _mm_getcsr();
};

void execute(Warp& w, const Op& op, u32 lanes) try {
  if (!op.run) throw std::runtime_error("unknown instruction");
  if (op.rounding == 0) return op.run(w, op, lanes);
  const Rounding rounding(op.rounding);
  op.run(w, op, lanes);
} catch (const std::runtime_error& fault) {
  throw std::runtime_error(fault.what() + (" in " + op.text));
}

// Up to the end or a barrier. Of lanes that have parted, those that are furthest behind go first.
int64_t run_warp(Warp& w, const Kernel& kernel) {
  // XLA's kernels leave out lanes that have ended.
  const u32 awaited = kernel.buffers.empty() ? 0 : ~0U;
  int64_t issued = 0;
  while (const u32 ready = w.live & ~w.parked & ~w.at_barrier) {
    int pc = INT_MAX, others = INT_MAX;
    u32 mask = 0;
    EACH_LANE(k, ready) pc = std::min(pc, w.pc[k]);
    EACH_LANE(k, ready | w.parked) {
      if (w.pc[k] == pc)
        mask |= 1U << k;
      else if (w.pc[k] > pc)
        others = std::min(others, w.pc[k]);
    }
    w.parked &= ~mask;
    const auto leave = [&](u32 lanes, int to) {
      EACH_LANE(k, lanes) w.pc[k] = to;
      mask &= ~lanes;
    };
    while (mask && pc < others) {
      const Op& op = kernel.code[pc++];
      const u32 on = op.guard < 0 ? mask : mask & (ballot(w.r[op.guard]) ^ -u32(op.negated));
      issued += op.counted;
      if (issued > kEndless) throw std::runtime_error("it does not end");
      if (!on) continue;
      if (op.flow == Flow::kBranch) {
        if (on == mask)
          pc = op.target;
        else
          leave(on, op.target), others = std::min(others, op.target);
      } else if (op.flow == Flow::kExit) {
        leave(on, pc), w.live &= ~on, w.parked = 0;
      } else if (op.flow == Flow::kBarrier) {
        leave(on, pc), w.at_barrier |= on;
      } else if (op.flow == Flow::kCollective &&
                 (w.r[op.at.back()][std::countr_zero(on)] & (w.live | awaited) & ~mask)) {
        w.parked |= mask, leave(mask, pc - 1);
      } else {
        execute(w, op, on);
      }
    }
    leave(mask, pc);
  }
  if (w.parked) throw std::runtime_error("lanes do not meet");
  return issued;
}

void require_meeting(std::span<const Warp> warps) {
  for (const Warp& w : warps) {
    const bool apart = std::ranges::count(w.pc, warps[0].pc[0]) != 32;
    if (w.live != warps[0].live || (w.live && apart)) throw std::runtime_error("warps do not meet");
  }
}

void set_registers(Warp& w, const Kernel& kernel, Dim grid, Dim block) {
  w.r.resize(std::max<size_t>(w.r.size(), kernel.registers));
  for (const auto& [place, value] : kernel.constants) w.r[place].fill(value);
  for (u32 k = 0; k < 32; ++k) {
    const u32 thread = w.first_thread + k;
    for (u32 axis = 0, rest = thread; axis < 3; rest /= block[axis++]) {
      w.r[kThread + axis][k] = rest % block[axis];
      w.r[kBlockSize + axis][k] = block[axis], w.r[kGridSize + axis][k] = grid[axis];
    }
    for (const auto& [place, offset] : kernel.locals)
      w.r[place][k] = frame_base() + thread * kFrameBytes + offset;
    w.r[kLane][k] = k;
  }
}

}  // namespace

Issued launch(const Kernel& kernel, Dim grid, Dim block, unsigned dynamic_shared,
              const std::vector<uint8_t>& arguments, Span device) {
  const u32 threads = block[0] * block[1] * block[2];
  Memory memory(kernel, threads, kernel.static_shared + dynamic_shared, arguments, device);
  static auto& pool = *new std::vector<Warp>(32);  // launches take turns
  const std::span warps(pool.data(), (threads + 31) / 32);
  for (int first = 0; Warp& w : warps) {
    w.memory = &memory, w.first_thread = first, first += 32;
    set_registers(w, kernel, grid, block);
  }
  const Rounding rounding(0);  // XLA's threads may flush subnormal numbers
  Issued issued;
  for (u64 index = 0; index < u64{grid[0]} * grid[1] * grid[2]; ++index) {
    memory.start_block();
    for (Warp& w : warps) {
      for (u64 axis = 0, rest = index; axis < 3; rest /= grid[axis++])
        w.r[kBlock + axis].fill(rest % grid[axis]);
      const u32 lanes = threads - w.first_thread;
      w.pc.fill(0), w.parked = 0, w.barriers = 0, w.live = lanes < 32 ? (1U << lanes) - 1 : ~0U;
    }
    for (int64_t path = 0; std::ranges::any_of(warps, &Warp::live); memory.pass_barrier()) {
      int64_t most = 0;
      for (Warp& w : warps) {
        w.at_barrier = 0;
        const int64_t own = run_warp(w, kernel);
        issued.total += own, most = std::max(most, own);
      }
      if (!kernel.buffers.empty()) require_meeting(warps);
      issued.longest = std::max(issued.longest, path += most);
    }
  }
  return issued;
}

}  // namespace ptx
