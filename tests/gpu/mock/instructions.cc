// Implements each PTX instruction as a function on the registers of a warp.
#include "instructions.h"

#include <climits>
#include <cmath>
#include <limits>
#include <utility>

namespace ptx {
namespace {

template <class T>
T get(u64 bits) {
  if constexpr (std::is_same_v<T, float>)
    return std::bit_cast<float>(u32(bits));
  else if constexpr (std::is_same_v<T, double>)
    return std::bit_cast<double>(bits);
  else if constexpr (std::is_same_v<T, _Float16>)
    return std::bit_cast<_Float16>(uint16_t(bits));
  else if constexpr (std::is_same_v<T, bool>)
    return bits & 1;
  else
    return T(bits);
}

template <class T>
u64 put(T value) {
  if constexpr (std::is_same_v<T, float>)
    return std::bit_cast<u32>(value);
  else if constexpr (std::is_same_v<T, double>)
    return std::bit_cast<u64>(value);
  else if constexpr (std::is_same_v<T, _Float16>)
    return std::bit_cast<uint16_t>(value);
  else
    return u64(value);
}

void assign(Lanes& target, const Lanes& value, u32 mask) {
  if (mask == ~0U)
    target = value;
  else
    EACH_LANE(k, mask) target[k] = value[k];
}

// `F` of the operands, as `Types`, in each lane.
template <class... Types, class F>
Run map(F) {
  return [](Warp& w, const Op& op, u32 mask) {
    [&]<size_t... I>(std::index_sequence<I...>) {
      const u64* in[] = {w.r[op.at[I + 1]].data()...};
      Lanes out;
      for (int k = 0; k < 32; ++k) out[k] = put(F{}(get<Types>(in[I][k])...));
      assign(w.r[op.at[0]], out, mask);
    }(std::index_sequence_for<Types...>{});
  };
}

template <class F>
Run with_type(const std::string& type, F f) {
  const std::string bits = type.substr(1);
  const bool is_signed = type[0] == 's';
  if (type == "f32") return f(float{});
  if (type == "f64") return f(double{});
  if (bits == "8") return is_signed ? f(int8_t{}) : f(uint8_t{});
  if (bits == "16" && type != "f16") return is_signed ? f(int16_t{}) : f(uint16_t{});
  if (bits == "32") return is_signed ? f(int32_t{}) : f(u32{});
  if (bits == "64") return is_signed ? f(int64_t{}) : f(u64{});
  return nullptr;
}

#define OF1(value) map<T>([](T a) { return value; })
#define OF2(value) map<T, T>([](T a, T b) { return value; })
#define OF3(value) map<T, T, T>([](T a, T b, T c) { return value; })

template <class T>
Run comparison(const Opcode& o) {
  if (o.has("eq")) return OF2(a == b);
  if (o.has("ne")) return OF2(a < b || a > b);
  if (o.has("lt") || o.has("lo")) return OF2(a < b);
  if (o.has("le") || o.has("ls")) return OF2(a <= b);
  if (o.has("gt") || o.has("hi")) return OF2(a > b);
  if (o.has("ge") || o.has("hs")) return OF2(a >= b);
  if constexpr (std::is_floating_point_v<T>) {
    if (o.has("equ")) return OF2(!(a < b || a > b));
    if (o.has("neu")) return OF2(a != b);
    if (o.has("ltu")) return OF2(!(a >= b));
    if (o.has("leu")) return OF2(!(a > b));
    if (o.has("gtu")) return OF2(!(a <= b));
    if (o.has("geu")) return OF2(!(a < b));
    if (o.has("num")) return OF2(a == a && b == b);
    if (o.has("nan")) return OF2(a != a || b != b);
  }
  return nullptr;
}

// A GPU's quick division multiplies by a rounded reciprocal, and may be off by 2 ulp. So is this.
template <class T>
T quick_division(T a, T b) {
  const T scale = std::abs(b) > 0x1p126 ? 0.25 : std::abs(b) < 0x1p-126 ? 0x1p24 : 1;
  return a * scale * (1 / (b * scale));
}

template <class T>
Run real_arithmetic(const Opcode& o) {
  if (o.has("sat")) return nullptr;
  if (o.is("testp"))
    return o.has("finite")     ? OF1(std::isfinite(a))
           : o.has("infinite") ? OF1(std::isinf(a))
                               : nullptr;
  if (o.is("add")) return OF2(a + b);
  if (o.is("sub")) return OF2(a - b);
  if (o.is("mul")) return OF2(a * b);
  if (o.is("fma") || o.is("mad")) return OF3(std::fma(a, b, c));
  if (o.is("div")) return o.has("full") || o.has("approx") ? OF2(quick_division(a, b)) : OF2(a / b);
  if (o.is("min"))
    return o.has("NaN") ? OF2(a != a || b != b ? a + b : std::fmin(a, b)) : OF2(std::fmin(a, b));
  if (o.is("max"))
    return o.has("NaN") ? OF2(a != a || b != b ? a + b : std::fmax(a, b)) : OF2(std::fmax(a, b));
  if (o.is("copysign")) return OF2(std::copysign(b, a));
  if (o.is("abs")) return OF1(std::abs(a));
  if (o.is("neg")) return OF1(-a);
  if (o.is("rcp")) return OF1(1 / a);
  if (o.is("sqrt")) return OF1(std::sqrt(a));
  if (o.is("rsqrt")) return OF1(1 / std::sqrt(a));
  if (o.is("ex2")) return OF1(std::exp2(a));
  if (o.is("lg2")) return OF1(std::log2(a));
  if (o.is("sin")) return OF1(std::sin(a));
  if (o.is("cos")) return OF1(std::cos(a));
  if (o.is("tanh")) return OF1(std::tanh(a));
  return nullptr;
}

template <class T>
Run integer_arithmetic(const Opcode& o) {
  using U = std::make_unsigned_t<T>;
  using Wide = std::conditional_t<sizeof(T) == 8, __int128, int64_t>;
  static constexpr u32 kBits = 8 * sizeof(T);
  if (o.has("cc") || o.has("sat")) return nullptr;
  if (o.is("add")) return OF2(T(a + b));
  if (o.is("sub")) return OF2(T(a - b));
  if (o.is("mul") && o.has("wide")) return OF2(int64_t(a) * b);
  if (o.is("mul")) return o.has("hi") ? OF2(T(Wide(a) * b >> kBits)) : OF2(T(a * b));
  if (o.is("mad") && o.has("wide"))
    return map<T, T, u64>([](T a, T b, u64 c) { return int64_t(a) * b + c; });
  if (o.is("mad")) return o.has("hi") ? OF3(T((Wide(a) * b >> kBits) + c)) : OF3(T(a * b + c));
  if (o.is("div")) return OF2(T(b ? Wide(a) / b : -1));
  if (o.is("rem")) return OF2(T(b ? Wide(a) % b : a));
  if (o.is("min")) return OF2(T(a < b ? a : b));
  if (o.is("max")) return OF2(T(a < b ? b : a));
  if (o.is("abs")) return OF1(T(a < 0 ? -a : a));
  if (o.is("neg")) return OF1(T(-a));
  if (o.is("popc")) return OF1(std::popcount(U(a)));
  if (o.is("clz")) return OF1(std::countl_zero(U(a)));
  if (o.is("bfind") && !o.has("shiftamt")) return OF1(int(std::bit_width(U(a < 0 ? ~a : a))) - 1);
  if (o.is("bmsk"))
    return map<u32, u32>([](u32 first, u32 n) {
      return first > 31 ? 0 : ((1ULL << std::min(n, 32U)) - 1) << first;
    });
  if (o.is("shl")) return map<T, u32>([](T a, u32 n) { return T(n < kBits ? u64(a) << n : 0); });
  if (o.is("shr")) return map<T, u32>([](T a, u32 n) { return T(n < kBits ? a >> n : -(a < 0)); });
  if (o.is("brev"))
    return map<U>([](U a) {
      U reversed = 0;
      for (u32 k = 0; k < kBits; ++k) reversed |= (a >> k & 1) << (kBits - 1 - k);
      return reversed;
    });
  if (o.is("bfe"))
    return map<T, uint8_t, uint8_t>([](T a, u32 first, u32 n) {
      if (n == 0 || first >= kBits) return T(-(n && a < 0));
      const u32 end = std::min(first + n, kBits);
      return T(T(U(a) << (kBits - end)) >> (kBits - end + first));
    });
  if (o.is("bfi"))
    return map<U, U, uint8_t, uint8_t>([](U a, U b, u32 first, u32 n) {
      const U field = first >= kBits ? 0 : (n >= kBits ? ~U(0) : (U(1) << n) - 1) << first;
      return U((a << first % kBits & field) | (b & ~field));
    });
  return nullptr;
}

Run bitwise(const Opcode& o) {
  using T = u64;
  if (o.is("mov") || o.is("cvta")) return OF1(a);
  if (o.is("and")) return OF2(a & b);
  if (o.is("or")) return OF2(a | b);
  if (o.is("xor")) return OF2(a ^ b);
  if (o.is("not")) return OF1(~a);
  if (o.is("selp")) return OF3(c & 1 ? a : b);
  if (o.is("lop3"))
    return map<T, T, T, T>([](T a, T b, T c, T table) {
      T out = 0;
#pragma GCC unroll 8
      for (int k = 0; k < 8; ++k)
        out |= -(table >> k & 1) & (k & 4 ? a : ~a) & (k & 2 ? b : ~b) & (k & 1 ? c : ~c);
      return out;
    });
  if (o.is("shf")) {
    if (o.has("l") && o.has("clamp"))
      return OF3((b << 32 | u32(a)) << std::min<T>(u32(c), 32) >> 32);
    if (o.has("l")) return OF3((b << 32 | u32(a)) << (c & 31) >> 32);
    if (o.has("clamp")) return OF3((b << 32 | u32(a)) >> std::min<T>(u32(c), 32));
    return OF3((b << 32 | u32(a)) >> (c & 31));
  }
  if (o.is("prmt") && o.parts.size() == 2)
    return map<u32, T, u32>([](u32 a, T b, u32 picks) {
      u32 out = 0;
      for (int k = 0; k < 4; ++k, picks >>= 4) {
        const int8_t byte = (b << 32 | a) >> 8 * (picks & 7);
        out |= u32(uint8_t(picks & 8 ? byte >> 7 : byte)) << 8 * k;
      }
      return out;
    });
  return nullptr;
}

Run conversion(const Opcode& o) {
  const std::string &to = o.parts.end()[-2], &from = o.parts.back();
  if (from == "f16" && to == "f32") return map<_Float16>([](_Float16 a) { return float(a); });
  if (from == "f32" && to == "f16") return map<float>([](float a) { return _Float16(a); });
  if (from == "bf16" && to == "f32") return map<u32>([](u32 a) { return a << 16; });
  return with_type(to, [&]<class D>(D) {
    return with_type(from, [&]<class T>(T) -> Run {
      using Limits = std::numeric_limits<D>;
      if constexpr (std::is_floating_point_v<T> && std::is_integral_v<D>) {
        return map<T>([](T a) {
          a = std::nearbyint(a);
          return a != a                  ? D(0)
                 : a <= T(Limits::min()) ? Limits::min()
                 : a >= T(Limits::max()) ? Limits::max()
                                         : D(a);
        });
      } else if constexpr (std::is_floating_point_v<T> && std::is_same_v<T, D>) {
        if (o.has("sat")) return OF1(a > 0 ? std::min<T>(a, 1) : 0);
        return o.parts[1].ends_with('i') ? OF1(std::nearbyint(a)) : OF1(a);
      } else {
        return o.has("sat") ? nullptr : OF1(D(a));
      }
    });
  });
}

// `at[0]` is the address, and the values follow.
template <class T>
T* cells_of(const Warp& w, const Op& op, u64 address, u64 bytes, Access access, int lane) {
  return static_cast<T*>(
      w.memory->at(address + op.offset, bytes, access, w.first_thread + lane, w.barriers));
}

template <class T>
void load(Warp& w, const Op& op, u32 mask) {
  EACH_LANE(k, mask) {
    const T* cells = cells_of<T>(w, op, w.r[op.at[0]][k], op.count * sizeof(T), kRead, k);
    for (int j = 0; j < op.count; ++j) w.r[op.at[j + 1]][k] = put(cells[j]);
  }
}

template <class T>
void store(Warp& w, const Op& op, u32 mask) {
  EACH_LANE(k, mask) {
    T* cells = cells_of<T>(w, op, w.r[op.at[0]][k], op.count * sizeof(T), kWrite, k);
    for (int j = 0; j < op.count; ++j) cells[j] = get<T>(w.r[op.at[j + 1]][k]);
  }
}

template <class T, class F>
Run update(F) {
  return [](Warp& w, const Op& op, u32 mask) {
    EACH_LANE(k, mask) {
      T *cell = cells_of<T>(w, op, w.r[op.at[0]][k], sizeof(T), kAtomic, k), old = *cell;
      *cell = F{}(old, get<T>(w.r[op.at[2]][k]), get<T>(w.r[op.at.back()][k]));
      w.r[op.at[1]][k] = put(old);
    }
  };
}

template <class T>
Run atomic(const Opcode& o) {
#define UPDATE(name, value) \
  if (o.has(name)) return update<T>([](T a, T b, [[maybe_unused]] T c) { return value; })
  UPDATE("add", a + b);
  UPDATE("min", std::min(a, b));
  UPDATE("max", std::max(a, b));
  UPDATE("exch", (void(a), b));
  UPDATE("cas", a == b ? c : a);
  UPDATE("and", put(a) & put(b));
  UPDATE("or", put(a) | put(b));
  return nullptr;
}

// Operands: result, whether the source was in range, value, lane, bounds, members.
template <char Mode>
void shuffle(Warp& w, const Op& op, u32 mask) {
  Lanes out, found;
  for (int k = 0; k < 32; ++k) {
    const int b = w.r[op.at[3]][k] & 31, c = w.r[op.at[4]][k], segment = c >> 8 & 31;
    const int edge = (k & segment) | (c & 31 & ~segment);
    const int j = Mode == 'u'   ? k - b
                  : Mode == 'd' ? k + b
                  : Mode == 'b' ? k ^ b
                                : (k & segment) | (b & ~segment);
    found[k] = Mode == 'u' ? j >= edge : j <= edge;
    out[k] = w.r[op.at[2]][found[k] ? j : k];
  }
  assign(w.r[op.at[0]], out, mask), assign(w.r[op.at[1]], found, mask);
}

// `F(values, members, lane)` in each lane, or once for all if it is `Uniform`.
template <bool Uniform, class F>
Run across(F) {
  return [](Warp& w, const Op& op, u32 mask) {
    Lanes out;
    if (Uniform)
      out.fill(F{}(w.r[op.at[1]], mask, 0));
    else
      EACH_LANE(k, mask) out[k] = F{}(w.r[op.at[1]], mask & w.r[op.at.back()][k], k);
    assign(w.r[op.at[0]], out, mask);
  };
}

// Rows of 8 x 8 matrices of 16-bit cells, whose addresses the lanes give. A lane gets two of each.
template <bool Transposed>
void load_matrices(Warp& w, const Op& op, u32) {
  const Lanes rows = w.r[op.at[0]];
  for (int j = 0; j < op.count; ++j) {
    const auto cell = [&](int row, int column) -> u32 {
      if (Transposed) std::swap(row, column);
      return cells_of<uint16_t>(w, op, u32(rows[8 * j + row]), 16, kRead, 0)[column];
    };
    for (int k = 0; k < 32; ++k)
      w.r[op.at[j + 1]][k] = cell(k / 4, k % 4 * 2) | cell(k / 4, k % 4 * 2 + 1) << 16;
  }
}

}  // namespace

Run collective(const Opcode& o) {
#define ACROSS(uniform, ...) \
  across<uniform>([](const Lanes& v, u32 members, [[maybe_unused]] int own) { __VA_ARGS__; })
#define FOLD(T, first, next)                      \
  ACROSS(                                         \
      false, T s = first; EACH_LANE(k, members) { \
        const T x = v[k];                         \
        s = next;                                 \
      } return s)
  if (o.is("bar")) return [](Warp& w, const Op&, u32) { ++w.barriers; };
  if (o.is("shfl"))
    return o.has("up")     ? shuffle<'u'>
           : o.has("down") ? shuffle<'d'>
           : o.has("bfly") ? shuffle<'b'>
                           : shuffle<'i'>;
  if (o.is("vote") && o.has("ballot")) return ACROSS(true, return ballot(v) & members);
  if (o.is("vote") && o.has("any")) return ACROSS(true, return (ballot(v) & members) != 0);
  if (o.is("vote") && o.has("all")) return ACROSS(true, return (~ballot(v) & members) == 0);
  if (o.is("match") && o.has("any") && o.has("b32"))
    return FOLD(u32, 0, s | u32(x == u32(v[own])) << k);
  if (!o.is("redux")) return nullptr;
  if (o.has("add")) return FOLD(u32, 0, s + x);
  if (o.has("or")) return FOLD(u32, 0, s | x);
  if (o.has("and")) return FOLD(u32, ~0U, s & x);
  if (o.has("min"))
    return o.has("s32") ? FOLD(int, INT_MAX, std::min(s, x)) : FOLD(u32, ~0U, std::min(s, x));
  if (o.has("max"))
    return o.has("s32") ? FOLD(int, INT_MIN, std::max(s, x)) : FOLD(u32, 0, std::max(s, x));
  return nullptr;
}

Run ordinary(const Opcode& o) {
  if (o.is("membar") || o.is("fence") || o.is("griddepcontrol"))
    return [](Warp&, const Op&, u32) {};
  if (o.is("ldmatrix")) return o.has("trans") ? load_matrices<true> : load_matrices<false>;
  if (o.is("cvt")) return conversion(o);
  if (const Run run = bitwise(o)) return run;
  return with_type(o.parts.back(), [&]<class T>(T) -> Run {
    if (o.is("ld") || o.is("st")) return o.is("ld") ? load<T> : store<T>;
    if (o.is("atom") || o.is("red")) return atomic<T>(o);
    if constexpr (sizeof(T) == 1)
      return nullptr;
    else if (o.is("setp"))
      return comparison<T>(o);
    else if constexpr (std::is_floating_point_v<T>)
      return real_arithmetic<T>(o);
    else
      return integer_arithmetic<T>(o);
  });
}

void pack(Warp& w, const Op& op, u32 mask) {
  Lanes out = {};
  for (int j = 0; j < op.count; ++j) {
    for (int k = 0; k < 32; ++k)
      out[k] |= (w.r[op.at[j + 1]][k] & ~0ULL >> (64 - op.offset)) << j * op.offset;
  }
  assign(w.r[op.at[0]], out, mask);
}

void unpack(Warp& w, const Op& op, u32 mask) {
  const Lanes whole = w.r[op.at.back()];
  for (int j = 0; j < op.count; ++j)
    EACH_LANE(k, mask) w.r[op.at[j]][k] = whole[k] >> j * op.offset;
}

}  // namespace ptx
