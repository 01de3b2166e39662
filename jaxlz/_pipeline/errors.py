"""Errors that concern one source, and may leave other channels of its recording usable.

A caller that measures every channel of a recording catches `UnfitSource`, leaves that channel out,
and tells the user the `reason`.
"""

from typing import ClassVar


class UnfitSource(ValueError):
    """The options do not suit a source.

    Attributes:
        reason: What is wrong with the source, to complete "Left out as ...".
        purpose: What the source is unfit for, to complete "... for ...".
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
