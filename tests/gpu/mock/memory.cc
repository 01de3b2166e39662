// Implements the memory of a launch, with the checks that memory.h describes.
#include "memory.h"

#include <sys/mman.h>

#include <cstring>
#include <stdexcept>

namespace ptx {
namespace {

void require(bool holds, const char* otherwise) {
  if (!holds) throw std::runtime_error(otherwise);
}

void spoil(Span span) { std::memset(reinterpret_cast<void*>(span.begin), 0xad, span.size); }

}  // namespace

u64 parameter_base() {
  static void* const base = mmap(nullptr, 8 << 20, PROT_READ | PROT_WRITE,
                                 MAP_PRIVATE | MAP_ANONYMOUS | MAP_32BIT, -1, 0);
  return reinterpret_cast<u64>(base);
}

Memory::Memory(const Kernel& kernel, u64 threads, u64 shared_bytes,
               const std::vector<uint8_t>& arguments, Span device) {
  const bool strict = !kernel.buffers.empty();
  require(!strict || kernel.buffers.size() == kernel.parameters.size(), "wrong number of buffers");
  std::memcpy(reinterpret_cast<void*>(parameter_base()), arguments.data(), arguments.size());
  add({shared_base(), shared_bytes}, true, strict ? 1 : 0);
  if (!strict) add(device, true);
  for (size_t k = 0; k < kernel.buffers.size(); ++k) {
    const auto [size, writable] = kernel.buffers[k];
    Span span = {0, size};
    std::memcpy(&span.begin, &arguments[kernel.parameters[k].begin], sizeof span.begin);
    require(size == 0 || device.holds(span.begin, size), "a buffer on another device");
    if (writable) spoil(span);
    add(span, writable, writable ? 4 : 0);
  }
  add({parameter_base(), arguments.size()}, false);
  add({frame_base(), threads * kFrameBytes}, true);
}

void Memory::add(Span span, bool writable, u64 watched_grain) {
  Region& region = regions_.emplace_back(Region{span, writable, watched_grain, nullptr});
  if (watched_grain == 0) return;
  // Pages of it that are never touched take no room.
  void* zeros = std::calloc(span.size / watched_grain + 1, sizeof(History));
  region.histories.reset(static_cast<History*>(zeros));
}

void Memory::start_block() {
  first_phase_ = ++phase_;
  spoil(regions_[0].span);
}

void* Memory::at(u64 address, u64 bytes, Access access, int thread, u32 warp_barriers) {
  require(address % bytes == 0, "not aligned");
  for (const Region& region : regions_) {
    if (!region.span.holds(address, bytes)) continue;
    require(region.writable || access == kRead, "a write to an input");
    if (region.histories) {
      const Touch now = {int16_t(thread), int16_t(thread / 32), warp_barriers, phase_};
      // Words that are read whole are also written whole, so a word's first byte stands for it.
      for (u64 byte = 0; byte < bytes; byte += 4) {
        History& history = region.histories[(address + byte - region.span.begin) / region.grain];
        check(history, access, now, &region == regions_.data());
      }
    }
    return reinterpret_cast<void*>(address);
  }
  throw std::runtime_error("outside the buffers");
}

void Memory::check(History& history, Access access, const Touch& now, bool is_shared) const {
  const auto happened = [&](const Touch& old) {
    return old.phase >= (is_shared ? first_phase_ : 1);
  };
  const auto is_before = [&](const Touch& old) {
    if (!happened(old)) return true;
    if (old.phase < phase_) return old.phase >= first_phase_;  // nothing orders two blocks
    return old.thread == now.thread ||
           (old.warp == now.warp && old.warp_barriers < now.warp_barriers);
  };
  require(access == kWrite || happened(history[kWrite]), "a read before any write");
  for (const Access other : {kRead, kWrite, kAtomic}) {
    require((access == other && access != kWrite) || is_before(history[other]), "a race");
  }
  Touch& own = history[access];
  const int16_t warp = own.warp == now.warp ? now.warp : -1;
  own = is_before(own) ? now : Touch{-1, warp, now.warp_barriers, own.phase};
}

}  // namespace ptx
