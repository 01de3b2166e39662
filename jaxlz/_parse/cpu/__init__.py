"""The parse in C++, for CPUs. `src/` has the kernels."""
