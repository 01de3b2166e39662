// Finds out which compilations of kernels.dispatch.cc this processor can run.
//
// On x86-64, an instruction set is usable if the CPUID instruction reports it and the operating
// system saves its registers. Every 64-bit ARM processor has NEON.
#include "parse.h"

#ifdef __x86_64__
#include <cpuid.h>
#endif

namespace jaxlz {

extern const Variant plain_variant;

#ifdef __x86_64__

extern const Variant avx2_variant, avx512_variant;

namespace {

struct Registers {
  unsigned a = 0, b = 0, c = 0, d = 0;
};

// Runs CPUID. __builtin_cpu_supports would need a runtime library that not every toolchain links.
Registers cpuid(unsigned leaf) {
  Registers found;
  __get_cpuid_count(leaf, 0, &found.a, &found.b, &found.c, &found.d);
  return found;
}

bool has(unsigned flags, unsigned wanted) { return (flags & wanted) == wanted; }

// Returns a mask of the registers that the operating system saves when it switches threads.
unsigned saved_state() {
  if (!has(cpuid(1).c, bit_OSXSAVE)) return 0;
  unsigned low = 0, high = 0;
  __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
  return low;
}

}  // namespace

std::vector<const Variant*> usable_variants() {
  constexpr unsigned kYmm = 0x06, kZmm = 0xe0;
  const bool avx2 = has(saved_state(), kYmm) && has(cpuid(1).c, bit_AVX | bit_POPCNT) &&
                    has(cpuid(7).b, bit_AVX2 | bit_BMI | bit_BMI2) &&
                    has(cpuid(0x80000001).c, bit_LZCNT);
  if (!avx2) return {&plain_variant};
  // The kernels do not use VBMI2. It marks the processors that 512-bit vectors do not slow down.
  const bool avx512 = has(saved_state(), kZmm) && has(cpuid(7).c, bit_AVX512VBMI2) &&
                      has(cpuid(7).b, bit_AVX512F | bit_AVX512BW | bit_AVX512DQ | bit_AVX512VL);
  if (!avx512) return {&avx2_variant, &plain_variant};
  return {&avx512_variant, &avx2_variant, &plain_variant};
}

#elif defined(__aarch64__)

extern const Variant neon_variant;

std::vector<const Variant*> usable_variants() { return {&neon_variant, &plain_variant}; }

#else

std::vector<const Variant*> usable_variants() { return {&plain_variant}; }

#endif

}  // namespace jaxlz
