"""Run the pipeline on files, for a corpus of any size.

`featurize_files` is the way in. It lists the recordings with `finding`, and has `job` turn them
into rows, either in this process or on the workers of `executors`. `jaxlz._tables` stores those
rows. `events` labels the windows, `channel_warnings` reports gaps and NaN, and `figure` draws the
result.
"""
