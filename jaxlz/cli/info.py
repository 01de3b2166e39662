"""`jaxlz info`: list the channels of each recording, with their lengths, rates and gaps."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from jaxlz._support.wording import align_columns, count, left_out_note, printable
from jaxlz.cli._reading import FileLoop, add_reading_options, reading_keywords

if TYPE_CHECKING:
    from jaxlz.io import Channel, Recording

# Looking for outliers means reading every sample, which is quick only up to about this many.
_MAX_SAMPLES_TO_SCAN = 2**23

_HEADINGS = ("#", "channel", "samples", "rate (Hz)", "duration (s)", "gaps")

_EXAMPLES = """\
examples:
  jaxlz info recording.edf
  jaxlz info export.txt --skip-rows 12 --decimal ,
"""


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    """Declare the `info` subcommand and its arguments."""
    parser = subparsers.add_parser(
        "info",
        help="list the channels of recordings",
        usage="%(prog)s FILE... [options]",
        description="List the channels of recordings, with their lengths and rates.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="files or folders")
    add_reading_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Print a description of each file, and return the exit status."""
    from jaxlz.io import read

    keywords = reading_keywords(args)
    loop = FileLoop()
    files_shown = 0
    for path in loop.find(args.files):
        with loop.attempt(path), read(path, **keywords) as recording:
            lines = _describe_recording(recording)
            if files_shown:
                print()
            print("\n".join(printable(line) for line in lines), flush=True)
            files_shown += 1
    return loop.finish(succeeded=files_shown)


def _describe_recording(recording: Recording) -> list[str]:
    """Return the lines that describe a recording: a title, a table of channels, and any notes."""
    title = f"{recording.path}: {recording.format}, {count(len(recording), 'channel')}"
    table = _channel_table(recording)
    notes = [*left_out_note(recording.left_out), *recording.notes, *_outlier_notes(recording)]
    indented = [f"  {line}" for line in table + notes]
    return [title, *indented]


def _channel_table(recording: Recording) -> list[str]:
    """Return the lines of a table with a row for each channel, or no lines if there is none."""
    if not recording.channels:
        return []
    rows = [_HEADINGS, *(_channel_row(index, channel) for index, channel in enumerate(recording))]
    return align_columns(rows, left=[_HEADINGS.index("channel")])


def _channel_row(index: int, channel: Channel) -> tuple[str, ...]:
    """Return the cells that describe a channel, in the order of `_HEADINGS`."""
    if channel.rate:
        rate = f"{channel.rate:.8g}"
        duration = f"{len(channel) / channel.rate:.8g}"
    else:
        rate = "?"
        duration = "?"
    return str(index), channel.name, f"{len(channel):,}", rate, duration, str(_count_gaps(channel))


def _count_gaps(channel: Channel) -> int:
    """Count the gaps between a channel's segments, and any span marked as bad at either end."""
    segments = channel.segments
    first_start = segments[0].start if segments else len(channel)
    last_stop = segments[-1].stop if segments else 0

    gaps = len(segments) - 1
    if first_start > 0:
        gaps += 1
    if last_stop < len(channel):
        gaps += 1
    return gaps


def _outlier_notes(recording: Recording) -> list[str]:
    """Return a note if a few samples dominate a channel. A large recording is not checked."""
    from jaxlz.io._layout.outliers import OutlierWatch

    if sum(len(channel) for channel in recording) > _MAX_SAMPLES_TO_SCAN:
        return []
    watch = OutlierWatch(recording)
    for channel in watch.channels:
        channel[:]  # The watch gathers its statistics from the samples that are read.
    return watch.notes()
