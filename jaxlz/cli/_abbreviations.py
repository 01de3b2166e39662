"""An abbreviated flag keeps the meaning that it had in a release, whatever flags come later."""

import itertools

_READING = (
    "help rate axis time-column max-bytes delimiter decimal encoding header no-header skip-rows "
    "missing skip-blank-rows"
)
_READING_OF_0_3 = "skip-columns keep-all"
# For each command, the flags that each release added.
_RELEASED = {
    "featurize": [
        f"{_READING} channel output plot quiet window step ignore-gaps measure m c tau threshold "
        "levels scales composite",
        "plot-absolute surrogate copies seed",
        f"{_READING_OF_0_3} dask events notch band resample threshold-window",
    ],
    "diagnose": [
        f"{_READING} test predict channel json report method classifier split window seed",
        "model save rpm",
        f"{_READING_OF_0_3} bearing fail-on-alarm",
    ],
    "info": [_READING, _READING_OF_0_3],
    "demo": ["help"],
    "check": ["help", "quick"],
    "build": ["help"],
}


def spelled_out(arguments: list[str]) -> list[str]:
    """The command's arguments, with the abbreviations of released flags replaced by those."""
    end = arguments.index("--") if "--" in arguments else len(arguments)
    return [_in_full(arguments[0], argument) for argument in arguments[:end]] + arguments[end:]


def _in_full(command: str, argument: str) -> str:
    word, equals, value = argument.partition("=")
    releases = itertools.accumulate(added.split() for added in _RELEASED.get(command, ()))
    for flags in releases if word.startswith("--") else ():
        fitting = [f"--{flag}" for flag in flags if f"--{flag}".startswith(word)]
        if len(fitting) == 1:
            return f"{fitting[0]}{equals}{value}"
    return argument
