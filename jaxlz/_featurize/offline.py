"""`featurize`: whole recordings at once."""

from typing import Any

from jaxlz._featurize import assembly
from jaxlz._featurize.compute import compute
from jaxlz._featurize.cuts import Windowing
from jaxlz._featurize.features import Features
from jaxlz._featurize.intake import Intake
from jaxlz._featurize.plan import Measures, Plan
from jaxlz._measures.surrogates import Surrogate
from jaxlz.io import Recording


def featurize(
    x: Any,
    *,
    measures: Measures = ("bt_delzc",),
    levels: int = 3,
    window: int | str | None = None,
    step: int | str | None = None,
    m: int = 4,
    c: int = 4,
    tau: int = 2,
    axis: int = -1,
    progress: bool | None = None,
    scales: int | None = None,
    composite: bool = False,
    distributed: bool = True,
    ignore_gaps: bool = False,
    surrogate: Surrogate | None = None,
    copies: int | None = None,
    seed: int = 0,
) -> Features:
    """Features of recordings of any size, in bounded memory, on every local core or device.

    Args:
        x: Samples `(..., n)`: an array, or anything with a `shape` that can be sliced, such as a
            memory map or an h5py data set, which is read piece by piece. Or labelled samples: a
            `jaxlz.io.Channel` `(n,)`, a `jaxlz.io.Recording` or an MNE `Raw` `(channels, n)`, or
            MNE `Epochs` `(epochs, channels, n)`. From MNE, the data channels that are not in
            `info["bads"]` are taken. A list of any of these may differ in length; `axis` then
            refers to each of them.
        measures: A name, several names, or a mapping from your own names to measures such as
            `lzc` or a `functools.partial` of one. `multichannel_lzc` and `signal_diversity` take
            all channels together. Those lie along the last axis besides time, which the result
            then lacks, or are given as a list of `Channel`s. `"lzs"` is the signal diversity of
            each channel on its own.
        levels: The depth of the hierarchical decomposition; 0 measures `x` alone.
        window: The samples in a window or, for labelled samples, a duration such as `"250ms"`,
            `"30s"` or `"5min"`. Windows start afresh after each gap in time and each span that
            MNE has marked bad. By default each row is measured whole, or each stretch between its
            gaps if it has any.
        step: The distance between the starts of two windows; by default `window`.
        m: The samples in a pattern, for each measure that takes it and does not set it itself.
        c: The number of amplitude classes, likewise.
        tau: The distance between a pattern's samples, likewise.
        axis: The time axis.
        progress: Show a progress bar. By default only long work on a terminal or in a notebook.
        scales: Give `multiscale` features up to this scale, in place of hierarchical ones.
        composite: Average each scale over all its offsets.
        distributed: Under `jax.distributed`, share this job between all processes. Each must then
            make the same call, and each gets the whole result.
        ignore_gaps: Let windows run across gaps and spans marked bad.
        surrogate: `"shuffle"` or `"phase"` divides each feature by its mean over such copies of
            the window, as `shuffle_normalized` does. Signal diversity is such a ratio already;
            this chooses its surrogate.
        copies: How many copies to average over: by default 10, and 1 for signal diversity.
        seed: The copies are drawn with `jax.random.key(seed)`. Every window gets the same draws,
            so a value depends neither on the other windows nor on how the work is split.

    Returns:
        `Features`, named `f"{measure}_{level}_{e}"` or `f"{measure}_scale_{s}"`.

    Warns:
        UserWarning: Some channels of a `Recording` are too short for a window, and are left out.

    Examples:
        >>> x = np.arange(100) % 7
        >>> features = jaxlz.featurize(x, measures="lzc", levels=1, window=40, step=30)
        >>> features.values.shape, features.names, features.starts.tolist()
        ((3, 3), ['lzc_0_0', 'lzc_1_0', 'lzc_1_1'], [0, 30, 60])
    """
    plan = Plan.checked(
        measures, levels, scales, composite, surrogate, copies, seed, m=m, c=c, tau=tau
    )
    intake = Intake(plan, Windowing.checked(plan, window, step), axis, ignore_gaps)
    if listed := intake.is_list(x):
        cuts = intake.cut_each(x)
    elif isinstance(x, Recording) and not plan.across_channels:
        cuts = intake.cut_channels(x)
    else:
        cut = intake.cut(x)
        return assembly.of_one(
            cut, compute(plan, [cut], progress, distributed)[0], list(plan.names)
        )
    values = compute(plan, cuts, progress, distributed)
    return assembly.of_several(cuts, values, list(plan.names), listed=listed)
