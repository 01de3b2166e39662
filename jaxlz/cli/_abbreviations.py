"""Keep the meaning of abbreviated flags from one release to the next.

argparse accepts any prefix that fits only one flag. A new flag can make such a prefix ambiguous,
and so break a user's script: `--co` meant `--composite` until `--copies` was added. Abbreviations
are therefore expanded before argparse sees them, each as in the oldest release that accepted it.
"""

_READING_FLAGS_OF_0_1 = (
    "--rate",
    "--axis",
    "--time-column",
    "--max-bytes",
    "--delimiter",
    "--decimal",
    "--encoding",
    "--header",
    "--no-header",
    "--skip-rows",
    "--missing",
    "--skip-blank-rows",
)
_READING_FLAGS_OF_0_3 = ("--skip-columns", "--keep-all")

# For each command, the flags that each release added. The oldest release comes first.
_ADDED_FLAGS: dict[str, dict[str, tuple[str, ...]]] = {
    "featurize": {
        "0.1.0": (
            "--help",
            *_READING_FLAGS_OF_0_1,
            "--channel",
            "--output",
            "--plot",
            "--quiet",
            "--window",
            "--step",
            "--ignore-gaps",
            "--measure",
            "--m",
            "--c",
            "--tau",
            "--threshold",
            "--levels",
            "--scales",
            "--composite",
        ),
        "0.2.0": ("--plot-absolute", "--surrogate", "--copies", "--seed"),
        "0.3.0": (
            *_READING_FLAGS_OF_0_3,
            "--dask",
            "--events",
            "--notch",
            "--band",
            "--resample",
            "--threshold-window",
        ),
    },
    "diagnose": {
        "0.1.0": (
            "--help",
            *_READING_FLAGS_OF_0_1,
            "--test",
            "--predict",
            "--channel",
            "--json",
            "--report",
            "--method",
            "--classifier",
            "--split",
            "--window",
            "--seed",
        ),
        "0.2.0": ("--model", "--save", "--rpm"),
        "0.3.0": (*_READING_FLAGS_OF_0_3, "--bearing", "--fail-on-alarm"),
    },
    "info": {"0.1.0": ("--help", *_READING_FLAGS_OF_0_1), "0.3.0": _READING_FLAGS_OF_0_3},
    "demo": {"0.1.0": ("--help",)},
    "check": {"0.2.0": ("--help",), "0.3.0": ("--quick",)},
    "build": {"0.3.0": ("--help",)},
}


def expand_abbreviations(arguments: list[str]) -> list[str]:
    """Return `arguments`, which start with the command, with abbreviated flags written in full.

    Examples:
        >>> expand_abbreviations(["featurize", "x.csv", "--co", "--win=2s"])
        ['featurize', 'x.csv', '--composite', '--window=2s']
    """
    if not arguments:
        return []
    command = arguments[0]
    # Nothing after a bare "--" is a flag.
    end_of_flags = arguments.index("--") if "--" in arguments else len(arguments)
    expanded = [_expand_flag(command, argument) for argument in arguments[:end_of_flags]]
    return expanded + arguments[end_of_flags:]


def _expand_flag(command: str, argument: str) -> str:
    """Return `argument` with its flag in full, or unchanged if it abbreviates no released flag."""
    if not argument.startswith("--"):
        return argument
    prefix, equals_sign, value = argument.partition("=")
    flags_of_release: list[str] = []
    for added_flags in _ADDED_FLAGS.get(command, {}).values():
        flags_of_release += added_flags
        matches = [flag for flag in flags_of_release if flag.startswith(prefix)]
        if len(matches) == 1:
            return f"{matches[0]}{equals_sign}{value}"
    return argument
