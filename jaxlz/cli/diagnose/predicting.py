"""What the models and the geometry say of each recording under `--predict`."""

import collections
import dataclasses
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxlz._support.rates import common_rate
from jaxlz._support.wording import listing
from jaxlz.cli._reading import FileLoop
from jaxlz.cli.diagnose.lists import Entry
from jaxlz.cli.diagnose.recordings import Reader
from jaxlz.diagnosis import Bearing, Diagnoser, Finding, Verdict

_SAMPLES_AT_ONCE = 2**20


@dataclasses.dataclass
class Prediction:
    """Of one channel of one file. What does not apply is None.

    Attributes:
        channel: its name, where the file alone does not tell predictions apart.
        sensor: the name of the series that it belongs to.
    """

    file: Path
    channel: str | None
    sensor: str
    model: Diagnoser | None = None
    verdict: Verdict | None = None
    rms: float | None = None
    alarm: bool | None = None
    fault: str | None = None
    finding: Finding | None = None

    @property
    def name(self) -> str:
        return f"{self.file} [{self.channel}]" if self.channel else str(self.file)

    @property
    def names_a_fault(self) -> bool:
        return self.fault not in (None, "none", "unsure")

    def as_json(self) -> dict[str, Any]:
        keys: dict[str, Any] = {"file": str(self.file)}
        keys |= {"channel": self.channel} if self.channel else {}
        if verdict := self.verdict:
            keys |= {
                "class": verdict.label,
                "agreement": verdict.agreement,
                "windows": verdict.windows,
                "distance": None if math.isnan(verdict.distance) else verdict.distance,
                "known": verdict.known,
            }
        further = {"rms": self.rms, "alarm": self.alarm, "fault": self.fault}
        return keys | {key: value for key, value in further.items() if value is not None}


def predict(
    entries: Sequence[Entry],
    channels: Sequence[str],
    models: Sequence[Diagnoser],
    bearing: Bearing | None,
    reader: Reader,
    loop: FileLoop,
) -> list[Prediction]:
    """A file that fails is reported, and the others go on."""
    predictions = []
    rated: list[tuple[str, float]] = []
    for row in entries:
        for key, is_named in _channels(row, channels, models):
            with loop.attempt(row.path):
                # A file's only signal serves whatever its name, unless the user chose one.
                serves = not (is_named or channels) and reader.has_one_signal(row)
                entry = row if serves else dataclasses.replace(row, channel=key)
                run = reader.run(entry)
                model, sensor = _model_for(entry, models, reader)
                series = " ".join(filter(None, [row.unit, sensor]))
                prediction = Prediction(row.path, key if is_named else None, series, model)
                if model:
                    if not model.rate and run.samples.rate:  # Then the first that is known counts.
                        rated = [*rated[:1], (str(row.path), run.samples.rate)]
                        common_rate(rated)
                    reader.note(row.path, _notes(model, has_rate=bool(run.samples.rate)))
                    prediction.verdict = model.predict(run)
                    prediction.rms = _rms(run.samples) if len(model.classes) == 1 else None
                    predictions.append(prediction)
                if bearing:
                    prediction.fault = "unsure"  # The model's verdict stands if this fails.
                    prediction.finding = bearing.inspect(run, rate=model.rate if model else None)
                    prediction.fault = prediction.finding.fault
                    predictions += [] if model else [prediction]
    if models and len(models[0].classes) == 1:
        _raise_alarms(predictions, models[0])
    return predictions


def _channels(
    row: Entry, channels: Sequence[str], models: Sequence[Diagnoser]
) -> list[tuple[str | None, bool]]:
    """The row's own, or the user's, or the models'; and whether a prediction must name it."""
    if row.channel:
        return [(row.channel, True)]
    keys: list[str | None] = [*channels] or [model.channel for model in models] or [None]
    return [(key, max(len(keys), len(models)) > 1) for key in keys]


def by_sensor(predictions: Iterable[Prediction]) -> dict[str, list[Prediction]]:
    series = collections.defaultdict(list)
    for prediction in predictions:
        series[prediction.sensor].append(prediction)
    return series


def _model_for(
    entry: Entry, models: Sequence[Diagnoser], reader: Reader
) -> tuple[Diagnoser | None, str | None]:
    """The model of the entry's channel, and the name of the sensor."""
    for model in models:
        if reader.is_channel(entry, model.channel):
            return model, model.channel
    trained = listing(repr(model.channel) for model in models if model.channel)
    if len(models) > 1:
        raise ValueError(f"the model has the channels {trained}. Choose one of those.")
    if trained:
        used = repr(entry.channel) if entry.channel else "the file's only signal"
        reader.note(entry.path, [f"warning: the model is of {trained}, and is given {used}."])
    return next(iter(models), None), entry.channel


def _notes(model: Diagnoser, *, has_rate: bool) -> list[str]:
    notes = []
    if model.rate and not has_rate:
        notes.append(f"it states no rate, so it is taken to have {model.rate:g} Hz.")
    if not model.limits:
        notes.append("this older model cannot notice a dead or loud signal. Train it again.")
    return notes


def _raise_alarms(predictions: Sequence[Prediction], model: Diagnoser) -> None:
    if not model.channel and len({p.channel for p in predictions}) == len(predictions) > 2:
        for prediction in predictions:  # Names that never come again are not those of sensors.
            prediction.sensor = ""
    for series in by_sensor(predictions).values():
        alarms = model.alarms(p.verdict for p in series if p.verdict)
        for prediction, alarm in zip(series, alarms, strict=True):
            prediction.alarm = alarm


def _rms(signal: Any) -> float:
    """Of the finite samples, about their mean."""
    starts = range(0, signal.shape[0], _SAMPLES_AT_ONCE)
    pieces = (np.asarray(signal[start : start + _SAMPLES_AT_ONCE], float) for start in starts)
    finite = (piece[np.isfinite(piece)] for piece in pieces)
    sizes, means, variances = np.array([(x.size, x.mean(), x.var()) for x in finite if x.size]).T
    offsets = means - np.average(means, weights=sizes)
    return math.sqrt(np.average(variances + offsets**2, weights=sizes))
