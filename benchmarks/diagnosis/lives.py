"""Measure how long before its failure each of FEMTO's bearings raises an alarm.

Each bearing was run to failure, with a short recording, called a snapshot, every 10 seconds.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxlz import diagnosis
from jaxlz.diagnosis import Diagnoser, Verdict
from jaxlz.diagnosis._workflow.pictures import draw_trend
from jaxlz.diagnosis._workflow.predicting import Prediction

SENSORS = ("horizontal", "vertical")
SNAPSHOTS_PER_MINUTE = 6
# The model is trained between these shares of the bearing's life, which is after running in.
TRAINING_PERIOD = (0.1, 0.25)
PICTURED_BEARING = "3_2"


class Life(NamedTuple):
    """One sensor of a bearing that was run to failure.

    Attributes:
        snapshots: The snapshots after the training period, in g, `(snapshots, time)`.
        numbers: The number of each of those snapshots, counted from the start of the run.
        model: A model of one class that was trained on the training period.
    """

    snapshots: np.ndarray
    numbers: np.ndarray
    model: Diagnoser


def train_on_early_life(path: Path, sensor: int) -> Life:
    """Read one sensor of a bearing's life, and train a model on its early snapshots."""
    with np.load(path) as arrays:
        snapshots = arrays["milli_g"][:, sensor] / 1000
        numbers = arrays["snapshot"]
    start, stop = np.searchsorted(numbers / numbers[-1], TRAINING_PERIOD)
    model = diagnosis.train(diagnosis.extract({"new": snapshots[start:stop]}))
    return Life(snapshots[stop:], numbers[stop:], model)


def warning_time_rows(data: Path, picture: Path | None) -> Iterator[dict[str, str]]:
    """Yield a row for each bearing, and draw one bearing's trend into `picture` if it is given.

    Each sensor has three columns: the full alarm rule, the rule with only the level (RMS), and the
    rule with only the distance of the Lempel-Ziv features (LZ).
    """
    for path in sorted((data / "femto_lives").glob("*.npz")):
        row = {"bearing": path.stem.removeprefix("Bearing")}
        predictions = []
        for index, sensor in enumerate(SENSORS):
            life = train_on_early_life(path, index)
            model = life.model
            model_without_limits = dataclasses.replace(model, limits=None)
            verdicts = [model.predict(x) for x in life.snapshots]
            levels_only = [Verdict("", 1, 1, level=verdict.level) for verdict in verdicts]
            distances_only = [model_without_limits.predict(x) for x in life.snapshots]

            row["life"] = f"{life.numbers[-1] / SNAPSHOTS_PER_MINUTE:.0f}"
            row[sensor] = _format_warning_time(life.numbers, model.alarms(verdicts))
            row[f"{sensor} RMS"] = _format_warning_time(life.numbers, model.alarms(levels_only))
            row[f"{sensor} LZ"] = _format_warning_time(life.numbers, model.alarms(distances_only))
            predictions += _as_predictions(life, sensor, verdicts)
        if picture and row["bearing"] == PICTURED_BEARING:
            draw_trend(predictions).savefig(picture, dpi=100)
        yield row


def _as_predictions(life: Life, sensor: str, verdicts: Sequence[Verdict]) -> list[Prediction]:
    """Return the predictions that `jaxlz diagnose` would make from the snapshots' files."""
    rms_values = life.snapshots.std(axis=1)
    alarms = life.model.alarms(verdicts)
    predictions = []
    for number, verdict, rms, alarm in zip(life.numbers, verdicts, rms_values, alarms, strict=True):
        prediction = Prediction(
            file=Path(f"acc_{number:05}.csv"),
            channel=sensor,
            series=sensor,
            model=life.model,
            verdict=verdict,
            rms=rms,
            alarm=alarm,
        )
        predictions.append(prediction)
    return predictions


def _format_warning_time(numbers: np.ndarray, alarms: Sequence[bool]) -> str:
    """Return the minutes from the first alarm to the failure, as a cell of Markdown.

    The cell is bold if the alarm came before half of the bearing's life. A dagger means that the
    alarm was off again at the end.
    """
    if not any(alarms):
        return "none"
    first_alarm = numbers[np.argmax(alarms)]
    failure = numbers[-1]
    cell = f"{(failure - first_alarm) / SNAPSHOTS_PER_MINUTE:.0f}"
    if not alarms[-1]:
        cell += "†"
    return f"**{cell}**" if first_alarm < failure / 2 else cell
