"""The portable implementation of the parse, in pure JAX, which runs on any device.

Start at `implementation.py`. It parses phrases with `bit_parallel.py` or `prefix_doubling.py`,
whichever suits the batch, and leaves dictionaries to `dictionary.py`.
"""
