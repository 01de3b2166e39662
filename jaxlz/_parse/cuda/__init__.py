"""The CUDA implementation of the parse, for NVIDIA GPUs.

`src/` holds the kernels. `build.py` compiles them to PTX, NVIDIA's portable assembly language, and
the `.ptx` files ship with the package. `implementation.py` chooses and configures the kernels,
`launch.py` has XLA launch them, and `trial.py` tests them on a GPU before their first use.

A GPU runs threads in *warps* of 32, whose threads are called *lanes*. A *block* is a group of
warps that share a small, fast memory.
"""
