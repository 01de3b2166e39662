// Stands in for as much of CUDA's driver as XLA needs to start and to run jaxlz.
//
// Device memory is host memory, streams are synchronous, and a "cubin" is PTX (see `bin/ptxas`).
#include <cstring>
#include <list>
#include <utility>

#include "devices.h"

namespace mock {
namespace {

using Work = std::function<CUresult()>;
struct Graph {
  std::list<Work> nodes;  // in the order of their making, which is one that respects their edges
  [[nodiscard]] CUresult run() const {
    for (const Work& node : nodes) {
      if (const CUresult status = node()) return status;
    }
    return kOk;
  }
};
struct Stream {
  Graph* capture = nullptr;
};

template <class T, class Handle>
T& as(Handle handle) {
  return *reinterpret_cast<T*>(handle);
}

CUresult submit(CUstream stream, const Work& work) {
  if (uintptr_t(stream) < 3 || !as<Stream>(stream).capture) return work();
  return as<Stream>(stream).capture->nodes.push_back(work), kOk;
}

Work copying(uint64_t to, uint64_t from, size_t bytes) {
  return [=] {
    const Device *source = owner(from), *target = owner(to);
    record(!source            ? "to_device"
           : !target          ? "to_host"
           : source == target ? "copy"
                              : "to_peer",
           bytes);
    return memmove((void*)to, (void*)from, bytes), kOk;
  };
}

Work filling(uint64_t to, unsigned value, size_t cell, size_t count) {
  return [=] {
    record("fill", cell * count);
    for (size_t k = 0; k < count; ++k) memcpy((char*)to + k * cell, &value, cell);
    return kOk;
  };
}

// Null if a GPU would refuse the launch.
Work launching(CUfunction function, ptx::Dim grid, ptx::Dim block, unsigned shared, void** given) {
  const auto& kernel = as<ptx::Kernel>(function);
  const unsigned threads = block[0] * block[1] * block[2];
  if (!grid[0] || grid[0] >> 31 || !grid[1] || grid[1] >> 16 || !grid[2] || grid[2] >> 16 ||
      !threads || threads > kernel.most_threads || shared > kernel.most_dynamic_shared)
    return nullptr;
  std::vector<uint8_t> arguments;
  for (const ptx::Span& parameter : kernel.parameters) {
    arguments.resize(parameter.begin + parameter.size);
    memcpy(&arguments[parameter.begin], *given++, parameter.size);
  }
  return [=, &kernel] {
    const Lock lock(big_lock);
    ptx::Issued issued;
    try {
      if (executes) issued = ptx::launch(kernel, grid, block, shared, arguments, current->range);
    } catch (const std::exception& error) {
      fprintf(stderr, "mock CUDA: %s: %s\n", kernel.name.c_str(), error.what());
      return CUDA_ERROR_LAUNCH_FAILED;
    }
    record("launch", kernel.name, current - devices.data(), grid[0] * grid[1] * grid[2], threads,
           shared, issued.total, issued.longest);
    return kOk;
  };
}

Work launching(const CUDA_KERNEL_NODE_PARAMS* p) {
  return launching(p->func, {p->gridDimX, p->gridDimY, p->gridDimZ},
                   {p->blockDimX, p->blockDimY, p->blockDimZ}, p->sharedMemBytes, p->kernelParams);
}
Work copying(const CUDA_MEMCPY3D* p) {
  return copying(p->dstDevice, p->srcDevice, p->WidthInBytes);
}
Work filling(const CUDA_MEMSET_NODE_PARAMS* p) {
  return filling(p->dst, p->value, p->elementSize, p->width);
}
Work nested(CUgraph child) {
  return [graph = as<Graph>(child)] { return graph.run(); };
}

Work of_any_kind(const CUgraphNodeParams* p) {
  if (p->type == CU_GRAPH_NODE_TYPE_KERNEL)
    return launching((const CUDA_KERNEL_NODE_PARAMS*)&p->kernel);
  if (p->type == CU_GRAPH_NODE_TYPE_MEMCPY) return copying(&p->memcpy.copyParams);
  if (p->type == CU_GRAPH_NODE_TYPE_MEMSET)
    return filling((const CUDA_MEMSET_NODE_PARAMS*)&p->memset);
  if (p->type != CU_GRAPH_NODE_TYPE_GRAPH) return nullptr;
  if (p->graph.ownership != CU_GRAPH_CHILD_GRAPH_OWNERSHIP_MOVE) return nested(p->graph.graph);
  return
      [graph = &as<Graph>(p->graph.graph)] { return graph->run(); };  // its nodes are still updated
}

CUresult add(CUgraphNode* node, CUgraph graph, const Work& work) {
  return work ? give(node, &as<Graph>(graph).nodes.emplace_back(work)) : CUDA_ERROR_INVALID_VALUE;
}
CUresult replace(CUgraphNode node, const Work& work) {
  return work ? (as<Work>(node) = work, kOk) : CUDA_ERROR_INVALID_VALUE;
}

CUresult load(CUmodule* module, const char* image, const char* event) {
  const Lock lock(big_lock);
  if (!strstr(image, ".version")) return CUDA_ERROR_NO_BINARY_FOR_GPU;
  const char* target = strstr(image, ".target sm_");
  if (target && std::stoi(std::string(target + 11, 3)) > kCapability)
    return CUDA_ERROR_NO_BINARY_FOR_GPU;
  record(event, strlen(image));
  return give(module,
              new ptx::Module(image, [](uint64_t bytes) { return current->allocate(bytes); }));
}

}  // namespace

// ---- For tests
extern "C" const char* mock_take_journal() {
  static std::string taken;
  const Lock lock(big_lock);
  return (taken = std::exchange(journal, "")).c_str();
}
extern "C" void mock_execute(int on) { executes = on; }

// ---- Devices, with the sizes of an A100
IDLE(cuInit)
IDLE(cuDevicePrimaryCtxSetFlags_v2)
IDLE(cuDevicePrimaryCtxRelease_v2)
IDLE(cuCtxEnablePeerAccess)
API(cuDriverGetVersion, int* version) { return give(version, 13000); }
API(cuDeviceGetCount, int* count) { return give(count, kDevices); }
API(cuDeviceGet, CUdevice* device, int ordinal) { return give(device, ordinal); }
API(cuDeviceGetName, char* name, int size) { return snprintf(name, size, "Mock GPU"), 0; }
API(cuDeviceGetPCIBusId, char* id, int size, int device) {
  return snprintf(id, size, "0000:f%d:00.0", device), 0;
}
API(cuDeviceTotalMem_v2, size_t* bytes) { return give(bytes, kMemory); }
API(cuDeviceCanAccessPeer, int* can) { return give(can, 1); }
API(cuDevicePrimaryCtxGetState, int, unsigned* flags, int* active) {
  return give(flags, 0), give(active, 0);
}
API(cuDevicePrimaryCtxRetain, CUcontext* context, int device) {
  return give(context, &devices[device]);
}
API(cuCtxSetCurrent, Device* context) { return current = context, 0; }
API(cuCtxGetCurrent, CUcontext* context) { return give(context, current); }
API(cuCtxGetDevice, int* device) { return give(device, current - devices.data()); }
API(cuCtxGetStreamPriorityRange, int* least, int* most) { return give(least, 0), give(most, -5); }
API(cuGetErrorName, int code, const char** text) {
  return asprintf((char**)text, "CUDA_ERROR_%d", code) < 0;
}
API(cuGetErrorString, int, const char** text) { return give(text, "from the mock driver"); }
API(cuDeviceGetAttribute, int* value, int attribute) {
#define IS(name, is)               \
  case CU_DEVICE_ATTRIBUTE_##name: \
    return give(value, is)
  switch (attribute) {
    IS(COMPUTE_CAPABILITY_MAJOR, kCapability / 10);
    IS(COMPUTE_CAPABILITY_MINOR, kCapability % 10);
    IS(MULTIPROCESSOR_COUNT, 108);
    IS(WARP_SIZE, 32);
    IS(MAX_THREADS_PER_BLOCK, 1024);
    IS(MAX_THREADS_PER_MULTIPROCESSOR, 2048);
    IS(MAX_BLOCKS_PER_MULTIPROCESSOR, 32);
    IS(MAX_BLOCK_DIM_X, 1024);
    IS(MAX_BLOCK_DIM_Y, 1024);
    IS(MAX_BLOCK_DIM_Z, 64);
    IS(MAX_GRID_DIM_X, 0x7fffffff);
    IS(MAX_GRID_DIM_Y, 65535);
    IS(MAX_GRID_DIM_Z, 65535);
    IS(MAX_SHARED_MEMORY_PER_BLOCK, 49152);
    IS(MAX_SHARED_MEMORY_PER_BLOCK_OPTIN, 166912);
    IS(MAX_SHARED_MEMORY_PER_MULTIPROCESSOR, 167936);
    IS(RESERVED_SHARED_MEMORY_PER_BLOCK, 1024);
    IS(MAX_REGISTERS_PER_BLOCK, 65536);
    IS(MAX_REGISTERS_PER_MULTIPROCESSOR, 65536);
    IS(L2_CACHE_SIZE, 40 << 20);
    IS(CLOCK_RATE, 1410000);
    IS(MEMORY_CLOCK_RATE, 1215000);
    IS(GLOBAL_MEMORY_BUS_WIDTH, 5120);
    IS(VIRTUAL_MEMORY_MANAGEMENT_SUPPORTED, 1);
    default:
      return give(value, 0);
  }
}

// ---- Memory
IDLE(cuMemHostRegister_v2)
IDLE(cuMemHostUnregister)
IDLE(cuMemMap)
IDLE(cuMemUnmap)
IDLE(cuMemSetAccess)
IDLE(cuMemRelease)
API(cuMemGetInfo_v2, size_t* free, size_t* total) {
  return give(free, kMemory - current->used), give(total, kMemory);
}
API(cuMemAlloc_v2, uint64_t* address, size_t bytes) {
  if (current->used + bytes > kMemory) return CUDA_ERROR_OUT_OF_MEMORY;
  return record("allocate", bytes, current - devices.data()),
         give(address, current->allocate(bytes, 2 << 20));
}
API(cuMemFree_v2, uint64_t address) {
  const Lock lock(big_lock);
  const uint64_t bytes = owner(address)->allocations.extract(address).mapped();
  return owner(address)->used -= bytes, madvise((void*)address, bytes & ~4095ULL, MADV_DONTNEED), 0;
}
API(cuMemGetAllocationGranularity, size_t* grain) { return give(grain, 2 << 20); }
API(cuMemCreate, uint64_t* handle, size_t bytes) {
  return record("allocate", bytes, current - devices.data()), give(handle, 1);
}
API(cuMemRetainAllocationHandle, uint64_t* handle) { return give(handle, 1); }
API(cuMemAddressReserve, uint64_t* address, size_t bytes) {
  return give(address, current->allocate(bytes, 2 << 20));
}
API(cuMemAddressFree, uint64_t address) { return cuMemFree_v2(address); }
API(cuMemGetAddressRange_v2, uint64_t* begin, size_t* bytes, uint64_t address) {
  const Lock lock(big_lock);
  const auto found = std::prev(owner(address)->allocations.upper_bound(address));
  return give(begin, found->first), give(bytes, found->second);
}
API(cuMemHostAlloc, void** address, size_t bytes) { return posix_memalign(address, 4096, bytes); }
API(cuMemFreeHost, void* address) { return free(address), 0; }
API(cuPointerGetAttribute, void* value, int attribute, uint64_t address) {
  if (!owner(address)) return CUDA_ERROR_INVALID_VALUE;
  if (attribute == CU_POINTER_ATTRIBUTE_CONTEXT) return give((Device**)value, owner(address));
  return give((int*)value,
              attribute == CU_POINTER_ATTRIBUTE_MEMORY_TYPE ? CU_MEMORYTYPE_DEVICE : 0);
}
API(cuPointerGetAttributes, unsigned count, CUpointer_attribute* attributes, void** values,
    uint64_t address) {
  for (unsigned k = 0; k < count; ++k) {
    if (cuPointerGetAttribute(values[k], attributes[k], address) &&
        attributes[k] == CU_POINTER_ATTRIBUTE_MEMORY_TYPE) {
      give((int*)values[k], 0);
    }
  }
  return 0;
}
#define COPY(name)                                              \
  API(name, uint64_t to, uint64_t from, size_t n, CUstream s) { \
    return submit(s, copying(to, from, n));                     \
  }
COPY(cuMemcpyHtoDAsync_v2)
COPY(cuMemcpyDtoHAsync_v2)
COPY(cuMemcpyDtoDAsync_v2)
COPY(cuMemcpyAsync)
API(cuMemcpyHtoD_v2, uint64_t to, uint64_t from, size_t n) { return copying(to, from, n)(); }
API(cuMemcpyDtoH_v2, uint64_t to, uint64_t from, size_t n) { return copying(to, from, n)(); }
API(cuMemcpyPeerAsync, uint64_t to, void*, uint64_t from, void*, size_t n, CUstream s) {
  return submit(s, copying(to, from, n));
}
API(cuMemsetD8Async, uint64_t to, uint8_t value, size_t n, CUstream s) {
  return submit(s, filling(to, value, 1, n));
}
API(cuMemsetD32Async, uint64_t to, unsigned value, size_t n, CUstream s) {
  return submit(s, filling(to, value, 4, n));
}

// ---- Streams and events
IDLE(cuStreamDestroy_v2)
IDLE(cuStreamQuery)
IDLE(cuStreamWaitEvent)
IDLE(cuEventRecord)
IDLE(cuEventQuery)
IDLE(cuEventDestroy_v2)
IDLE(cuThreadExchangeStreamCaptureMode)
API(cuStreamCreate, CUstream* stream) { return give(stream, new Stream); }
API(cuStreamCreateWithPriority, CUstream* stream) { return give(stream, new Stream); }
API(cuEventCreate, CUevent* event) { return give(event, &journal); }
API(cuEventElapsedTime, float* milliseconds) { return give(milliseconds, 1); }
API(cuEventElapsedTime_v2, float* milliseconds) { return give(milliseconds, 1); }
API(cuStreamSynchronize) { return record("wait", "stream"), 0; }
API(cuEventSynchronize) { return record("wait", "event"), 0; }
API(cuCtxSynchronize) { return record("wait", "device"), 0; }
API(cuLaunchHostFunc, CUstream, CUhostFn function, void* data) { return function(data), 0; }
API(cuStreamAddCallback, CUstream s, CUstreamCallback function, void* data) {
  return function(s, kOk, data), 0;
}

// ---- Kernels
IDLE(cuModuleUnload)
IDLE(cuFuncSetCacheConfig)
API(cuModuleLoadFatBinary, CUmodule* module, const char* image) {
  return load(module, image, "load_cubin");
}
API(cuModuleLoadData, CUmodule* module, const char* image) {
  return load(module, image, "load_cubin");
}
API(cuModuleLoadDataEx, CUmodule* module, const char* image) {
  return load(module, image, "load_ptx");
}
API(cuModuleGetFunction, CUfunction* function, ptx::Module* module, const char* name) {
  const Lock lock(big_lock);
  try {
    return give(function, module->kernel(name)), *function ? kOk : CUDA_ERROR_NOT_FOUND;
  } catch (const std::exception& error) {  // one that gets into XLA ends in a segmentation fault
    return fprintf(stderr, "mock CUDA: cannot read %s: %s\n", name, error.what()),
           CUDA_ERROR_INVALID_PTX;
  }
}
API(cuModuleGetGlobal_v2, uint64_t* address, size_t* bytes, ptx::Module* module, const char* name) {
  if (!module->globals.contains(name)) return CUDA_ERROR_NOT_FOUND;
  return give(address, module->globals[name].begin), give(bytes, module->globals[name].size);
}
API(cuFuncGetAttribute, int* value, int attribute, ptx::Kernel* kernel) {
  if (attribute == CU_FUNC_ATTRIBUTE_SHARED_SIZE_BYTES) return give(value, kernel->static_shared);
  return give(value, attribute == CU_FUNC_ATTRIBUTE_NUM_REGS ? 32 : 0);
}
API(cuFuncSetAttribute, ptx::Kernel* kernel, int attribute, int value) {
  if (attribute == CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES)
    kernel->most_dynamic_shared = value;
  return 0;
}
API(cuLaunchKernel, CUfunction function, unsigned gx, unsigned gy, unsigned gz, unsigned bx,
    unsigned by, unsigned bz, unsigned shared, CUstream stream, void** arguments) {
  const Work work = launching(function, {gx, gy, gz}, {bx, by, bz}, shared, arguments);
  return work ? submit(stream, work) : CUDA_ERROR_INVALID_VALUE;
}
API(cuLaunchKernelEx, const CUlaunchConfig* c, CUfunction function, void** arguments) {
  return cuLaunchKernel(function, c->gridDimX, c->gridDimY, c->gridDimZ, c->blockDimX, c->blockDimY,
                        c->blockDimZ, c->sharedMemBytes, c->hStream, arguments, nullptr);
}

// ---- Graphs. A graph is its own executable.
IDLE(cuGraphDestroy)
IDLE(cuGraphExecDestroy)
IDLE(cuDeviceGraphMemTrim)
IDLE(cuGraphKernelNodeSetAttribute)
IDLE(cuGraphUpload)
#undef cuGraphAddNode
#define ADD(name, type, make)                                             \
  API(name, CUgraphNode* node, CUgraph graph, void*, size_t, type what) { \
    return add(node, graph, make(what));                                  \
  }
#define SET(name, type, make) \
  API(name, CUgraphExec, CUgraphNode node, type what) { return replace(node, make(what)); }
ADD(cuGraphAddKernelNode_v2, CUDA_KERNEL_NODE_PARAMS*, launching)
SET(cuGraphExecKernelNodeSetParams_v2, CUDA_KERNEL_NODE_PARAMS*, launching)
ADD(cuGraphAddMemcpyNode, CUDA_MEMCPY3D*, copying)
SET(cuGraphExecMemcpyNodeSetParams, CUDA_MEMCPY3D*, copying)
ADD(cuGraphAddMemsetNode, CUDA_MEMSET_NODE_PARAMS*, filling)
SET(cuGraphExecMemsetNodeSetParams, CUDA_MEMSET_NODE_PARAMS*, filling)
ADD(cuGraphAddChildGraphNode, CUgraph, nested)
SET(cuGraphExecChildGraphNodeSetParams, CUgraph, nested)
ADD(cuGraphAddNode, CUgraphNodeParams*, of_any_kind)
SET(cuGraphExecNodeSetParams, CUgraphNodeParams*, of_any_kind)
API(cuGraphAddNode_v2, CUgraphNode* node, CUgraph graph, void*, void*, size_t,
    CUgraphNodeParams* what) {
  return add(node, graph, of_any_kind(what));
}
API(cuGraphAddEmptyNode, CUgraphNode* node, CUgraph graph) {
  return add(node, graph, [] { return kOk; });
}
API(cuGraphNodeGetType, CUgraphNode, int* type) { return give(type, CU_GRAPH_NODE_TYPE_EMPTY); }
API(cuGraphCreate, CUgraph* graph) { return give(graph, new Graph); }
API(cuGraphGetNodes, Graph* graph, CUgraphNode* nodes, size_t* count) {
  if (nodes)
    for (Work& node : graph->nodes) give(nodes++, &node);
  return give(count, graph->nodes.size());
}
API(cuGraphInstantiateWithFlags, CUgraphExec* executable, CUgraph graph) {
  return give(executable, graph);
}
API(cuGraphLaunch, Graph* graph) { return record("graph", graph->nodes.size()), graph->run(); }
API(cuStreamBeginCaptureToGraph, Stream* stream, Graph* graph) {
  return stream->capture = graph, 0;
}
API(cuStreamEndCapture, Stream* stream, CUgraph* graph) {
  return give(graph, std::exchange(stream->capture, nullptr));
}
API(cuStreamIsCapturing, Stream* stream, int* status) {
  return give(status, uintptr_t(stream) > 2 && stream->capture);
}

}  // namespace mock
