"""From files of recordings to a table on disk, for a corpus of any size.

`files` is the way in, and `finding` lists them. A `job`, here or on `executors`, reads each, has it
computed in `rounds`, and gives `rows`. Those go to a `folder` of parts that can be resumed, or wait
in a `spool` to become one of the `tables`.
"""
