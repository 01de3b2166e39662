"""From files of recordings to a table on disk, for a corpus of any size.

`files` is the way in. `finding` lists the files, and a `job` turns each into `rows`, here or on
`executors`. They go to one of the `tables`, or to a `folder` of parts that can be resumed.
"""
