"""The pipeline that turns recordings of any size into features, on the host.

There are three ways in: `featurize` for arrays and open recordings, `FeatureStream` for live data,
and `files.featurize_files` for files. Each of them takes the same steps.

1. `spec.Spec` checks all options. Its `FeatureSet` says what is computed for a window.
2. `sources.Source` presents any input as signals whose samples load when they are sliced.
   `filters.Filters` may turn that source into a filtered one.
3. `windows.Windows` says where the windows of a source lie.
4. `regions.Region` is a part of those windows that is small enough to read at once. Reading a
   region gives a `blocks.Block`, which holds the samples.
5. `run.run` is the one loop. It packs blocks into batches, computes them on every core or device,
   and yields their values in order. `budget` says how large all of these may be.

`featurize` then stacks the values into `features.Features`, `FeatureStream` returns those of the
latest windows, and `featurize_files` hands them to `jaxlz._tables` as rows.

This file imports nothing, so that the command line can find files without loading JAX.
"""
