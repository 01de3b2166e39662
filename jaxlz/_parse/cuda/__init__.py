"""The parse on NVIDIA GPUs. `src/` has the kernels, and `build.py` makes their PTX."""
