// The few vector operations that must be written separately for AVX-512, AVX2, NEON and plain C++.
//
// Everything that is compiled once for each instruction set lives in an unnamed namespace, here and
// in the other headers. Otherwise the linker could use one set's code for another set.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>

#if defined(JAXLZ_AVX512) || defined(JAXLZ_AVX2)
#include <immintrin.h>
#elif defined(JAXLZ_NEON)
#include <arm_neon.h>
#endif

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__,
              "the first symbol of a word must be lowest");

namespace jaxlz {
namespace {

constexpr int kScanWidth = 32;   // `agreeing` compares this many words.
constexpr int kScanMargin = 64;  // A scan may read this many words past its count.

#if defined(JAXLZ_AVX512)
constexpr int kVectorBytes = 64;
#elif defined(JAXLZ_AVX2)
constexpr int kVectorBytes = 32;
#else
constexpr int kVectorBytes = 16;
#endif

using Bits = uint64_t __attribute__((vector_size(kVectorBytes)));
using Words = uint32_t __attribute__((vector_size(kVectorBytes)));

// Reads a value from memory that need not be aligned.
template <class T>
T load(const void* from) {
  T value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

// Each instruction set defines these three functions:
// - any(bits) returns 1 if any bit is set, and otherwise 0.
// - least_xor(words, count, wanted) returns the least words[k] ^ wanted for k < count, which comes
//   from the word that agrees with `wanted` in the most leading bits. With no words it is all ones.
// - agreeing(words, wanted, mask) compares 32 words. Bit k of its result says whether words[k]
//   equals `wanted` in the bits of `mask`.

#if defined(JAXLZ_AVX512)

inline int any(Bits bits) {
  return static_cast<int>(_mm512_test_epi64_mask(load<__m512i>(&bits), load<__m512i>(&bits)) != 0);
}

[[gnu::always_inline]] inline uint32_t least_xor(const uint32_t* words, int64_t count,
                                                 uint32_t wanted) {
  const __m512i wanted_lanes = _mm512_set1_epi32(static_cast<int>(wanted));
  __m512i least = _mm512_set1_epi32(-1);
  const auto scan = [&](uint64_t active) {
    for (int k = 0; k < kScanMargin; k += 16) {
      least =
          _mm512_mask_min_epu32(least, active >> k, least, load<__m512i>(words + k) ^ wanted_lanes);
    }
  };
  for (; __builtin_expect(count > kScanMargin, 0); count -= kScanMargin, words += kScanMargin) {
    scan(~uint64_t{0});
  }
  scan(_bzhi_u64(~uint64_t{0}, count));
  return _mm512_reduce_min_epu32(least);
}

inline uint32_t agreeing(const uint32_t* words, uint32_t wanted, uint32_t mask) {
  const auto sixteen = [&](const uint32_t* from) -> uint32_t {
    return _mm512_testn_epi32_mask(
        load<__m512i>(from) ^ _mm512_set1_epi32(static_cast<int>(wanted)),
        _mm512_set1_epi32(static_cast<int>(mask)));
  };
  return sixteen(words) | sixteen(words + 16) << 16;
}

#elif defined(JAXLZ_AVX2)

inline int any(Bits bits) {
  return 1 - _mm256_testz_si256(load<__m256i>(&bits), load<__m256i>(&bits));
}

[[gnu::always_inline]] inline uint32_t least_xor(const uint32_t* words, int64_t count,
                                                 uint32_t wanted) {
  static constexpr auto kZerosThenOnes = [] {
    std::array<uint32_t, 2 * kScanWidth> mask = {};
    for (int k = kScanWidth; k < 2 * kScanWidth; ++k) mask[k] = ~0U;
    return mask;
  }();
  const __m256i wanted_lanes = _mm256_set1_epi32(static_cast<int>(wanted));
  __m256i least = _mm256_set1_epi32(-1);
  for (; __builtin_expect(count > kScanWidth, 0); count -= kScanWidth, words += kScanWidth) {
    for (int k = 0; k < kScanWidth; k += 8) {
      least = _mm256_min_epu32(least, load<__m256i>(words + k) ^ wanted_lanes);
    }
  }
  const uint32_t* beyond = kZerosThenOnes.data() + kScanWidth - count;
  for (int k = 0; k < kScanWidth; k += 8) {
    least = _mm256_min_epu32(least,
                             (load<__m256i>(words + k) ^ wanted_lanes) | load<__m256i>(beyond + k));
  }
  __m128i half = _mm_min_epu32(_mm256_castsi256_si128(least), _mm256_extracti128_si256(least, 1));
  half = _mm_min_epu32(half, _mm_shuffle_epi32(half, _MM_SHUFFLE(1, 0, 3, 2)));
  return _mm_cvtsi128_si32(_mm_min_epu32(half, _mm_shuffle_epi32(half, _MM_SHUFFLE(2, 3, 0, 1))));
}

inline uint32_t agreeing(const uint32_t* words, uint32_t wanted, uint32_t mask) {
  const auto eight = [&](const uint32_t* from) -> uint32_t {
    const __m256i same =
        _mm256_cmpeq_epi32(load<__m256i>(from) & _mm256_set1_epi32(static_cast<int>(mask)),
                           _mm256_set1_epi32(static_cast<int>(wanted & mask)));
    return _mm256_movemask_ps(_mm256_castsi256_ps(same));
  };
  return eight(words) | eight(words + 8) << 8 | eight(words + 16) << 16 | eight(words + 24) << 24;
}

#elif defined(JAXLZ_NEON)

inline int any(Bits bits) { return static_cast<int>(vmaxvq_u32(load<uint32x4_t>(&bits)) != 0); }

inline uint32_t least_xor(const uint32_t* words, int count, uint32_t wanted) {
  const int32x4_t lanes = {0, 1, 2, 3};
  uint32x4_t least = vdupq_n_u32(~0U);
  do {
    for (int part = 0; part < 4; ++part, words += 4, count -= 4) {
      const uint32x4_t beyond = vcgeq_s32(lanes, vdupq_n_s32(count));
      least = vminq_u32(least, (vld1q_u32(words) ^ vdupq_n_u32(wanted)) | beyond);
    }
  } while (count > 0);
  return vminvq_u32(least);
}

inline uint32_t agreeing(const uint32_t* words, uint32_t wanted, uint32_t mask) {
  uint32x4_t place = {1, 2, 4, 8}, found = vdupq_n_u32(0);
  for (int part = 0; part < 8; ++part, words += 4, place = vshlq_n_u32(place, 4)) {
    found |= vbicq_u32(place, vtstq_u32(vld1q_u32(words) ^ vdupq_n_u32(wanted), vdupq_n_u32(mask)));
  }
  return vaddvq_u32(found);
}

#else

inline int any(Bits bits) { return static_cast<int>((bits[0] | bits[1]) != 0); }

inline uint32_t least_xor(const uint32_t* words, int count, uint32_t wanted) {
  uint32_t least = ~0U;
  for (int k = 0; k < count; ++k) least = std::min(least, words[k] ^ wanted);
  return least;
}

inline uint32_t agreeing(const uint32_t* words, uint32_t wanted, uint32_t mask) {
  uint32_t found = 0;
  for (int k = 0; k < 32; ++k)
    found |= static_cast<uint32_t>(((words[k] ^ wanted) & mask) == 0) << k;
  return found;
}

#endif

// Returns the result of `agreeing` for the first `count` words only.
inline uint32_t agreeing_among(const uint32_t* words, int count, uint32_t wanted, uint32_t mask) {
  return agreeing(words, wanted, mask) & (count < kScanWidth ? ~(~0U << count) : ~0U);
}

// Returns how many leading symbols `a` and `b` have in common, up to `limit`.
template <class Symbol>
int common_prefix(const Symbol* a, const Symbol* b, int limit) {
  constexpr int kWord = sizeof(uint64_t) / sizeof(Symbol), kBlock = 4 * kWord;
  const auto difference = [&](int k) { return load<uint64_t>(a + k) ^ load<uint64_t>(b + k); };
  int k = 0;
  while (k + kBlock <= limit && (difference(k) | difference(k + kWord) | difference(k + 2 * kWord) |
                                 difference(k + 3 * kWord)) == 0) {
    k += kBlock;
  }
  for (; k + kWord <= limit; k += kWord) {
    if (const uint64_t bits = difference(k)) return k + __builtin_ctzll(bits) / (64 / kWord);
  }
  while (k < limit && a[k] == b[k]) ++k;
  return k;
}

}  // namespace
}  // namespace jaxlz
