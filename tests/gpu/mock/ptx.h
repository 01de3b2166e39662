// An interpreter for PTX, a warp at a time. It takes XLA's kernels as well as jaxlz's.
//
// Every address is a host address. Shared and local memory lie below 4 GB, so that 32 bits hold
// them.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <vector>

namespace ptx {

using u32 = uint32_t;
using u64 = uint64_t;
using Dim = std::array<unsigned, 3>;
using Tokens = std::vector<std::string>;

struct Span {
  u64 begin = 0, size = 0;
  [[nodiscard]] bool holds(u64 address, u64 bytes) const {
    return address >= begin && address - begin + bytes <= size;
  }
};

// What an argument points to.
struct Buffer {
  u64 size;
  bool writable;
};

struct Warp;
struct Op;
using Run = void (*)(Warp&, const Op&, u32 mask);

enum class Flow : uint8_t { kNext, kCollective, kBranch, kBarrier, kExit };

struct Op {
  Run run = nullptr;
  Flow flow = Flow::kNext;
  bool negated = false;  // whether it runs where its guard is false
  bool counted = true;   // not so a step that the decoder added
  int guard = -1, target = 0;
  int count = 0;          // the parts of a vector
  unsigned rounding = 0;  // bits of MXCSR
  int64_t offset = 0;
  std::vector<int> at;  // the operands' registers; constants have registers too
  std::string text;
};

// The first registers of every kernel: three for each axis.
enum Special : uint8_t { kThread = 0, kBlock = 3, kBlockSize = 6, kGridSize = 9, kLane = 12 };

struct Kernel {
  std::string name;
  std::vector<Op> code;
  std::vector<Span> parameters;
  std::vector<Buffer> buffers;  // one for each parameter, if they were declared
  std::map<int, u64> constants;
  std::map<int, u64> locals;  // registers that hold an address in the thread's frame
  int registers = 0;
  unsigned static_shared = 0, most_threads = 1024, most_dynamic_shared = 48 * 1024;
};

// A first line such as "// buffers: r20 w64" declares the size of each argument, and whether it is
// read or written. Launches are then strict: see memory.h.
struct Module {
  Module(const std::string& text, const std::function<u64(u64)>& allocate);
  Kernel* kernel(const std::string& name);  // decoded on first use; null if there is none

  struct Function {
    Tokens head, body;
  };
  std::vector<Buffer> buffers;
  std::map<std::string, Function> functions;
  std::map<std::string, Tokens> shared;
  std::map<std::string, Span> globals;
  std::map<std::string, Kernel> kernels;
};

// Instructions: of all warps, and of the slowest block if only barriers made its warps wait.
struct Issued {
  int64_t total = 0, longest = 0;
};

// Throws on a fault. `device` is all of the device's memory.
Issued launch(const Kernel& kernel, Dim grid, Dim block, unsigned dynamic_shared,
              const std::vector<uint8_t>& arguments, Span device);

}  // namespace ptx
