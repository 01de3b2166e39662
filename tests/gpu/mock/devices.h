// Holds the state of the mock: its devices, and the journal of what they were asked to do.
#pragma once

#include <cuda.h>
#include <sys/mman.h>

#include <cstdio>
#include <cstdlib>
#include <mutex>
#include <sstream>

#include "ptx.h"

// Exported under `name`, so that unused parameters need not be spelled out.
#define JOIN_TOKENS(a, b) a##b
#define JOIN(a, b) JOIN_TOKENS(a, b)
#define EXPORT(id, name, ...)               \
  extern "C" int id(__VA_ARGS__) asm(name); \
  int id(__VA_ARGS__)
#define API(name, ...) EXPORT(JOIN(entry, __COUNTER__), #name, __VA_ARGS__)
#define IDLE(name) \
  API(name) { return 0; }

namespace mock {

constexpr CUresult kOk = CUDA_SUCCESS;

template <class Out, class Value>
CUresult give(Out* out, Value value) {
  if (out) *out = (Out)value;
  return kOk;
}

inline long setting(const char* name, long otherwise) {
  const char* text = getenv(name);  // NOLINT(concurrency-mt-unsafe): nothing here sets one
  return text ? std::stol(text) : otherwise;
}

inline const int kDevices = setting("MOCK_CUDA_DEVICES", 2);
inline const int kCapability = setting("MOCK_CUDA_CAPABILITY", 80);
inline const uint64_t kMemory = setting("MOCK_CUDA_MEGABYTES", 40960) << 20;

// None of these is ever destroyed, since XLA's threads outlive `main`.
using Lock = std::scoped_lock<std::recursive_mutex>;
inline auto& big_lock = *new std::recursive_mutex;
inline auto& journal = *new std::string;
inline bool executes = true;

template <class... Fields>
void record(const Fields&... fields) {
  std::ostringstream line;
  ((line << fields << ' '), ...);
  const Lock lock(big_lock);
  if (setting("MOCK_CUDA_PRINT", 0)) fprintf(stderr, "cuda: %s\n", line.str().c_str());
  if (journal.size() < 1 << 28) journal += line.str() + '\n';
}

// Each device has its own range of addresses, which are never used twice.
struct Device {
  static constexpr uint64_t kRange = 1ULL << 39;
  ptx::Span range = {uint64_t(mmap(nullptr, kRange, PROT_READ | PROT_WRITE,
                                   MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0)),
                     kRange};
  uint64_t end = range.begin, used = 0;
  std::map<uint64_t, uint64_t> allocations;

  uint64_t allocate(uint64_t bytes, uint64_t grain = 256) {
    const Lock lock(big_lock);
    const uint64_t address = (end + grain - 1) / grain * grain;
    end = address + bytes, allocations[address] = bytes, used += bytes;
    return address;
  }
};
inline auto& devices = *new std::vector<Device>(kDevices);
inline thread_local Device* current = nullptr;

inline Device* owner(uint64_t address) {
  for (Device& device : devices) {
    if (device.range.holds(address, 1)) return &device;
  }
  return nullptr;
}

}  // namespace mock
