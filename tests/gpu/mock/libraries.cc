// Stands in for the few functions that XLA needs of CUDA's runtime, cuDNN, cuFFT, cuBLAS and NVML.
#include <algorithm>
#include <complex>
#include <numbers>

#include "devices.h"

namespace mock {
namespace {

using C32 = std::complex<float>;
using C64 = std::complex<double>;
auto& plans = *new std::vector<std::pair<size_t, size_t>>;  // size and batch

// Splits by the least factor of `n`. `roots` are those of the whole transform.
void fourier(const C64* in, C64* out, size_t n, size_t stride, const std::vector<C64>& roots) {
  if (n == 1) return void(*out = *in);
  size_t ways = 2;
  while (n % ways) ++ways;
  const size_t part = n / ways;
  for (size_t j = 0; j < ways; ++j)
    fourier(in + j * stride, out + j * part, part, stride * ways, roots);
  std::vector<C64> sums(n);
  for (size_t k = 0; k < n; ++k) {
    for (size_t j = 0; j < ways; ++j)
      sums[k] += out[j * part + k % part] * roots[j * k % n * stride];
  }
  std::ranges::copy(sums, out);
}

template <class In, class Out>
int transform(int plan, const In* in, Out* out, int sign) {
  const Lock lock(big_lock);
  const auto [n, batch] = plans[plan];
  const size_t taken = sizeof(In) > sizeof(Out) ? n / 2 + 1 : n,
               given = sizeof(In) < sizeof(Out) ? n / 2 + 1 : n;
  std::vector<C64> roots(n), row(n), result(n);
  for (size_t k = 0; k < n; ++k) roots[k] = std::polar(1.0, sign * 2 * std::numbers::pi * k / n);
  for (size_t index = 0; executes && index < batch; ++index, in += taken, out += given) {
    for (size_t k = 0; k < n; ++k) row[k] = k < taken ? C64(in[k]) : conj(C64(in[n - k]));
    fourier(row.data(), result.data(), n, 1, roots);
    for (size_t k = 0; k < given; ++k) {
      if constexpr (std::is_floating_point_v<Out>)
        out[k] = result[k].real();
      else
        out[k] = Out(result[k]);
    }
  }
  return record("library", "fft"), 0;
}

}  // namespace

// ---- The runtime and cuDNN, without which XLA does not compile
IDLE(cudaGetLastError)
IDLE(cudaPeekAtLastError)
IDLE(cudnnSetStream)
IDLE(cudnnDestroy)
API(cudaRuntimeGetVersion, int* version) { return give(version, CUDA_VERSION); }
API(cudaDriverGetVersion, int* version) { return give(version, 13000); }
API(cudaGetDeviceCount, int* count) { return give(count, kDevices); }
API(cudaGetDevice, int* device) { return give(device, current ? current - devices.data() : 0); }
API(cudaSetDevice, int device) { return current = &devices[device], 0; }
// XLA's built-in kernels, with which it checks and times candidates, are machine code. They do
// nothing.
API(cudaGetFuncBySymbol, CUfunction* function) {
  static auto& module = *new ptx::Module(".entry built_in() { ret; }", nullptr);
  const Lock lock(big_lock);
  return give(function, module.kernel("built_in"));
}
API(cudnnCreate, void** handle) { return give(handle, &journal); }
API(cudnnGetProperty, int which, int* value) {
  return give(value, which == 0 ? 9 : which == 1 ? 99 : 0);
}
API(cudnnGetVersion) { return 99900; }

// ---- cuFFT in one dimension, and what XLA takes from cuBLAS to scale an inverse
IDLE(cufftDestroy)
IDLE(cufftSetAutoAllocation)
IDLE(cufftSetWorkArea)
IDLE(cufftSetStream)
API(cufftCreate, int* plan) {
  const Lock lock(big_lock);
  return plans.emplace_back(), give(plan, plans.size() - 1);
}
API(cufftMakePlanMany64, int plan, int rank, int64_t* n, void*, int64_t, int64_t, void*, int64_t,
    int64_t, int, int64_t batch, size_t* work) {
  const Lock lock(big_lock);
  return plans[plan] = {size_t(*n), size_t(batch)}, give(work, 0), rank != 1;
}
#define FFT(name, In, Out, sign)                      \
  API(name, int plan, In* in, Out* out, int way) {    \
    return (void)way, transform(plan, in, out, sign); \
  }
FFT(cufftExecC2C, C32, C32, way)
FFT(cufftExecR2C, float, C32, -1)
FFT(cufftExecC2R, C32, float, 1)
FFT(cufftExecZ2Z, C64, C64, way)
FFT(cufftExecD2Z, double, C64, -1)
FFT(cufftExecZ2D, C64, double, 1)
IDLE(cublasDestroy_v2)
IDLE(cublasSetStream_v2)
IDLE(cublasSetPointerMode_v2)
IDLE(cublasSetMathMode)
IDLE(cublasLtDestroy)
API(cublasCreate_v2, void** handle) { return give(handle, &journal); }
API(cublasLtCreate, void** handle) { return give(handle, &journal); }
API(cublasGetPointerMode_v2, void*, int* mode) { return give(mode, 0); }
API(cublasGetMathMode, void*, int* mode) { return give(mode, 0); }
#define SCALE(name, Factor, Cell)                        \
  API(name, void*, int n, Factor* factor, Cell* cells) { \
    while (executes && n--) cells[n] *= *factor;         \
    return record("library", "scale"), 0;                \
  }
SCALE(cublasSscal_v2, float, float)
SCALE(cublasCscal_v2, C32, C32)
SCALE(cublasCsscal_v2, float, C32)
SCALE(cublasDscal_v2, double, double)
SCALE(cublasZscal_v2, C64, C64)
SCALE(cublasZdscal_v2, double, C64)

// ---- NVML
IDLE(nvmlInit_v2)
IDLE(nvmlShutdown)
extern "C" const char* nvmlErrorString() { return "from the mock driver"; }
API(nvmlDeviceGetHandleByPciBusId_v2, const char*, void** device) { return give(device, &journal); }
API(nvmlDeviceGetHandleByIndex_v2, unsigned, void** device) { return give(device, &journal); }
API(nvmlDeviceGetCurrPcieLinkWidth, void*, unsigned* lanes) { return give(lanes, 16); }
API(nvmlDeviceGetCurrPcieLinkGeneration, void*, unsigned* generation) {
  return give(generation, 4);
}
API(nvmlDeviceGetPcieSpeed, void*, unsigned* megabits) { return give(megabits, 16000); }
API(nvmlDeviceGetNvLinkState) { return 3; }  // not supported
API(nvmlDeviceGetGpuFabricInfoV) { return 3; }
API(nvmlSystemGetDriverVersion, char* text, unsigned size) {
  return snprintf(text, size, "580.65.06"), 0;
}

}  // namespace mock
