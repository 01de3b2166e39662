"""National Instruments' TDMS files, through npTDMS."""

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

from jaxlz._support.extras import require
from jaxlz.io._clock import Clock
from jaxlz.io._errors import Refusal
from jaxlz.io._names import seconds_per_unit
from jaxlz.io._samples import Deferred
from jaxlz.io._source import Source, Vector, nbytes

nptdms = require("nptdms", "io")


def scan(source: Source) -> None:
    # Given a path, npTDMS would trust a .tdms_index beside it, which may be out of date.
    stream = source.resources.enter_context(source.path.open("rb"))
    with _complaints("nptdms.reader", "nptdms.tdms_segment", "nptdms.types") as complaints:
        file = source.resources.enter_context(nptdms.TdmsFile.open(stream))
    if file.file_status.incomplete_final_segment or any("Last segment" in c for c in complaints):
        raise Refusal("it is truncated: its last segment is incomplete.")
    source.notes += [f"npTDMS warns: {complaint[:100]}" for complaint in complaints]
    for group in file.groups():
        for channel in group.channels():
            name = f"{group.name}/{channel.name}"
            source.claim(nbytes([len(channel)], channel.dtype))
            if len(channel) <= 1:
                source.left_out[name] = "scalar" if len(channel) else "empty"
                continue
            samples = Deferred((len(channel),), channel.dtype, channel.__getitem__)
            unit = str(channel.properties.get("unit_string", ""))
            clock = Clock(_rate(channel.properties))
            source.add(Vector(name, samples, channel.name, (group.name,), unit=unit, clock=clock))


def _rate(properties: dict[str, Any]) -> float | None:
    increment = properties.get("wf_increment")
    unit = seconds_per_unit(str(properties.get("wf_xunit_string") or "s"))
    if not isinstance(increment, int | float) or not increment > 0 or unit is None:
        return None
    return float(f"{1 / (increment * unit):.12g}")


@contextlib.contextmanager
def _complaints(*loggers: str) -> Iterator[list[str]]:
    """Collect the warnings that npTDMS would print: some damage shows nowhere else."""
    messages: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            messages.append(record.getMessage())
        return record.levelno < logging.WARNING

    with contextlib.ExitStack() as stack:
        for logger in map(logging.getLogger, loggers):
            logger.addFilter(collect)
            stack.callback(logger.removeFilter, collect)
        yield messages
