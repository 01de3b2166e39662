"""The C++ implementation of the parse, for CPUs.

`src/` holds the kernels, `build.py` compiles them into a shared library, `library.py` loads that
library, and `implementation.py` calls it. To read the C++, start at `src/parse.h`.
"""
