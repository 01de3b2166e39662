"""Work out what the arrays in a file mean: which are signals, and when their samples were taken.

The readers of nested formats, such as MAT, HDF5 and NPZ, use these modules to find vectors:

- `nodes` defines the tree in which a reader describes the contents of a file.
- `conventions` rewrites the structs of well-known programs, such as EEGLAB and FieldTrip.
- `tree` walks the tree, and adds a vector for each row or column of each array.
- `concatenated` splits an array that holds several channels end to end.

Once any reader has found the vectors, these modules make a recording of them:

- `roles` tells signals from time axes, row numbers and annotations, and builds the `Recording`.
- `names` and `trends` supply the evidence, from a vector's name and from its first values.
- `time_axes` matches each vector with a time axis, and decides which sampling rate holds.
- `clock` defines the `Clock`, which maps sample numbers to time.
- `clock_fitting` works out a clock from timestamps.

`outliers` watches the samples that are read later, and gives a note if a few of them hold nearly
all of the variance.

"Time axis" has two meanings. In `nodes` and `tree`, and in the option `axis`, the time axis is the
dimension of an array along which time runs. In `roles` and `time_axes`, a time axis is a vector of
timestamps.
"""
