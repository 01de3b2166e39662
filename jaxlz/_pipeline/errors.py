"""Errors that concern one source, and may leave other channels of its recording usable.

A caller that measures every channel of a recording catches `UnfitSource`, leaves that channel out,
and tells the user the `reason`.
"""

from typing import ClassVar


class UnfitSource(ValueError):
    """The options do not suit a source.

    Attributes:
        reason: The source's flaw, such as "too short". A note puts it after "Left out as".
        purpose: The need that the source cannot meet, such as "a window". It follows "for".
    """

    reason: ClassVar[str]
    purpose: ClassVar[str]


class TooShort(UnfitSource):
    """A source has no room for a window."""

    reason = "too short"
    purpose = "a window"


class TooSlow(UnfitSource):
    """A source's sampling rate is too low for a filter."""

    reason = "sampled too slowly"
    purpose = "the filter"
