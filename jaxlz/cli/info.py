"""`jaxlz info`: what is in a file."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from jaxlz._support.wording import count, left_out_note, printable
from jaxlz.cli._reading import FileLoop, add_reading_options, reading_keywords

if TYPE_CHECKING:
    from jaxlz.io import Channel, Recording

_MOST_READ = 2**23  # samples
_EXAMPLES = """\
examples:
  jaxlz info recording.edf
  jaxlz info export.txt --skip-rows 12 --decimal ,
"""


def add_parser(subparsers: argparse._SubParsersAction) -> None:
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
    from jaxlz.io import read

    keywords, loop, shown = reading_keywords(args), FileLoop(), 0
    for path in loop.find(args.files):
        with loop.attempt(path), read(path, **keywords) as recording:
            print("\n" * bool(shown) + "\n".join(map(printable, _describe(recording))), flush=True)
            shown += 1
    return loop.finish(shown)


def _describe(recording: "Recording") -> list[str]:
    lines = [f"{recording.path}: {recording.format}, {count(len(recording), 'channel')}"]
    if recording.channels:
        table = [["#", "channel", "samples", "rate (Hz)", "duration (s)", "gaps"]]
        table += [[str(i), *_cells(channel)] for i, channel in enumerate(recording)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        layout = "".join(f"  {{:{a}{width}}}" for a, width in zip("><>>>>", widths, strict=True))
        lines += [layout.format(*row) for row in table]
    notes = [*left_out_note(recording.left_out), *recording.notes, *_outlier_notes(recording)]
    return lines + [f"  {note}" for note in notes]


def _cells(channel: "Channel") -> tuple[str, ...]:
    rate = duration = "?"
    if channel.rate:
        rate, duration = f"{channel.rate:.8g}", f"{len(channel) / channel.rate:.8g}"
    return channel.name, f"{len(channel):,}", rate, duration, str(_gaps(channel))


def _gaps(channel: "Channel") -> int:
    """A bad span at either end counts too."""
    edges = [
        0,
        *(edge for part in channel.segments for edge in (part.start, part.stop)),
        len(channel),
    ]
    return len(edges) // 2 - (edges[0] == edges[1]) - (edges[-2] == edges[-1])


def _outlier_notes(recording: "Recording") -> list[str]:
    """Only where it is quick to read every sample."""
    from jaxlz.io._layout.outliers import OutlierWatch

    if sum(map(len, recording)) > _MOST_READ:
        return []
    watch = OutlierWatch(recording)
    for channel in watch.channels:
        channel[:]
    return watch.notes()
