"""The path from a user's array to a compiled computation, which all traceable functions share.

A measure is written once, for a 2-D array `(rows, n)`. This package gives it the rest: any batch
shape and time axis, input of many types, the handling of NaN, bounded memory, and JAX's
transformations.

Terms:
    batch: All the signals of one call. The batch axes are the input's axes other than time.
    tile: A part of the batch that is computed at once, as an array `(rows, n)`.
    row: An entry along the first axis of a tile. A row holds one signal, or one sequence of
        symbols. For a measure across channels it holds all channels, and a tile is then
        `(rows, channels, n)`.
    width: The size `n` of the time axis, including any padding.
    length: The number of samples at the start of a row that count. The rest is padding.
    valid: A sample is valid if it lies within its row's length.
    host array: A NumPy array.
    device array: A JAX array that is not being traced, even if its device is a CPU.
    backend: The kind of hardware, CPU or accelerator, that the work is arranged for.

Modules, roughly in the order in which a call reaches them:
    interface: `RowFunction`, the class that a measure implements.
    function: `evaluate`, the entry point, which chooses how to run a `RowFunction` on an input.
    inputs: Converts input to arrays.
    placement: Chooses the precision and the device.
    checks: Checks options and sizes.
    forking: Refuses to compute in a forked process, which would hang.
    padding: Pads host arrays to a few standard widths, so that they share compilations.
    inline: Runs the program for a small array in the calling thread.
    program: `run`, the jitted program.
    transforms: Flattens the batch axes, and sets the rules for `vmap`, `grad` and sharding.
    backend: Tells a CPU from an accelerator.
    tiles: Cuts the batch into tiles, and loops over them.
    screening: Masks padding, sums over rows, and blanks the results of rows with NaN or infinity.
    labels: Replaces arbitrary values with small integers.
"""
