"""Read annotations, which are texts with an onset and a duration.

Some annotations mark where a recording was interrupted or is bad. An annotation that labels a
period of time, such as a sleep stage, is called an event.

- `annotations` defines the types, and turns interruptions and bad periods into segments.
- `lookup` finds the events of a recording, in the recording itself or in another file.
- `table` parses a table of events.
"""
