"""Work out which files on disk are recordings, and which files belong together.

- `find` expands folders and wildcards into a list of recordings.
- `sidecars` recognises the files that only describe recordings, so that `find` passes them over.
- `companions` relates the files of a recording that has several, such as a header and its samples.
"""
