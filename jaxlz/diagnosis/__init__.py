"""Tell classes of recordings apart, such as the faults of a bearing.

`extract` turns labelled recordings into `Examples`, `evaluate` measures how well a classifier
learns them, and `train` gives a model that labels new recordings. The classifiers need the
`diagnosis` extra. `Bearing` finds a fault from the geometry alone, with no training.

A *unit* is the physical bearing or subject that a recording comes from. A `Run` is a recording
together with its sampling rate, shaft speed and unit. "Jiang and Shang" is the paper that
introduced BT-DELZC (arXiv 2412.11123).

Examples:
    >>> import jax
    >>> from jaxlz import diagnosis, signals
    >>> keys = jax.random.split(jax.random.key(0), 3)
    >>> examples = diagnosis.extract({
    ...     "healthy": signals.bearing(keys[0], (2, 60_000), fault=None),
    ...     "faulty": signals.bearing(keys[1], (2, 60_000), fault="outer"),
    ... })
    >>> diagnosis.evaluate(examples).accuracy
    1.0
    >>> model = diagnosis.train(examples)
    >>> verdict = model.predict(signals.bearing(keys[2], 150_000, fault="outer", rpm=1750))
    >>> verdict.label, verdict.agreement, verdict.known
    ('faulty', 1.0, True)

The private modules, for contributors:

| task | modules |
| --- | --- |
| Check recordings and cut them into windows | `_runs`, `_cutting`, `_examples` |
| Compute the features of windows | `_methods`, `_bands`, `_orders`, `_envelope`, `_windows` |
| Fit classifiers and measure their accuracy | `_classifiers`, `_splits`, `_evaluation` |
| Judge a new recording, and raise alarms | `_diagnoser`, `_novelty`, `_limits`, `_verdict` |
| Store a trained model | `_model_file`, `_pickling`, `_frozen` |
| Find a fault from a bearing's geometry | `_bearing`, `_harmonics`, `_fault_rule` |
| Do all of this on files, and write a report | `_workflow` |
"""

from jaxlz.diagnosis._bands import band_features
from jaxlz.diagnosis._bearing import Bearing, Finding
from jaxlz.diagnosis._classifiers import classifier
from jaxlz.diagnosis._diagnoser import Diagnoser, train
from jaxlz.diagnosis._evaluation import Evaluation, evaluate, sweep
from jaxlz.diagnosis._examples import Examples, extract
from jaxlz.diagnosis._orders import order_features
from jaxlz.diagnosis._runs import Run
from jaxlz.diagnosis._verdict import Verdict

__all__ = [
    "Bearing",
    "Diagnoser",
    "Evaluation",
    "Examples",
    "Finding",
    "Run",
    "Verdict",
    "band_features",
    "classifier",
    "evaluate",
    "extract",
    "order_features",
    "sweep",
    "train",
]
