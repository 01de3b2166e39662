"""Apply trained models and a bearing's geometry to new recordings, and raise alarms.

A series is the recordings of one sensor on one unit, in order of time. Each series has its own
alarm, and its own line in the picture of the trend.
"""

from __future__ import annotations

import collections
import dataclasses
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxlz._support.rates import common_rate
from jaxlz._support.wording import list_names
from jaxlz.diagnosis._bearing import Bearing, Finding
from jaxlz.diagnosis._diagnoser import Diagnoser
from jaxlz.diagnosis._runs import Run
from jaxlz.diagnosis._verdict import RECORDINGS_FOR_ALARM, Verdict
from jaxlz.diagnosis._workflow.entries import unlabelled_entries
from jaxlz.diagnosis._workflow.lists import Entry
from jaxlz.diagnosis._workflow.reader import Reader
from jaxlz.diagnosis._workflow.reporter import Reporter

# The RMS is summed over pieces of this many samples, so that a long file is never in memory whole.
_SAMPLES_PER_PIECE = 2**20


@dataclasses.dataclass(frozen=True)
class Prediction:
    """The results for one channel of one file. A field that does not apply is None.

    Attributes:
        file: The recording's file.
        channel: The channel as it was asked for, if a list names it or there are several sensors.
        series: The name of the series that the recording belongs to, which may be "".
        model: The model that gave the verdict.
        verdict: The class and the distance that the model gave.
        rms: The RMS of the signal about its mean, for a model of one class.
        alarm: Whether the series is in alarm at this recording, for a model of one class.
        fault: The `fault` of the finding, or "unsure" if the geometry could not be applied.
        finding: The result of `Bearing.inspect`.
    """

    file: Path
    channel: str | None
    series: str
    model: Diagnoser | None = None
    verdict: Verdict | None = None
    rms: float | None = None
    alarm: bool | None = None
    fault: str | None = None
    finding: Finding | None = None

    @property
    def name(self) -> str:
        """The file, followed by the channel in brackets if there is one."""
        return f"{self.file} [{self.channel}]" if self.channel else str(self.file)

    @property
    def names_a_fault(self) -> bool:
        """Whether the geometry showed a fault of the inner race, the outer race or a ball."""
        return self.fault not in (None, "none", "unsure")

    @property
    def needs_attention(self) -> bool:
        """Whether the recording is in alarm, or has a fault that its geometry names."""
        return bool(self.alarm or self.names_a_fault)


def entries_to_predict(
    paths: Sequence[Path], class_count: int, reporter: Reporter, *, encoding: str | None
) -> list[Entry]:
    """Return the recordings that `paths` stand for, in the order in which they are to be judged.

    A model of one class raises alarms, which depend on the order. Its files are therefore sorted.
    """
    return unlabelled_entries(paths, reporter, encoding=encoding, sort=class_count == 1)


def predict(
    entries: Sequence[Entry],
    reader: Reader,
    reporter: Reporter,
    *,
    channels: Sequence[str] = (),
    models: Sequence[Diagnoser] = (),
    bearing: Bearing | None = None,
) -> list[Prediction]:
    """Return a prediction for each channel that is read from each entry.

    A recording that fails is reported and gets no prediction, and the others go on.

    Args:
        entries: The recordings. Alarms need them oldest first.
        reader: Opens the recordings.
        reporter: Records the failures.
        channels: The channels to read from each file. By default they are those of the models.
        models: A trained model for each sensor, or none to use only the geometry.
        bearing: The geometry, or None to use only the models.
    """
    predictor = _Predictor(reader, reporter, channels, models, bearing)
    predictions = []
    for entry in entries:
        for channel in _channels_to_read(entry, channels, models):
            with reporter.attempt(entry.path):
                predictions.append(predictor.predict(entry, channel))
    if models and len(models[0].classes) == 1:
        return _add_alarms(predictions, models[0])
    return predictions


def group_by_series(predictions: Iterable[Prediction]) -> dict[str, list[Prediction]]:
    """Return the predictions of each series, in their given order."""
    groups = collections.defaultdict(list)
    for prediction in predictions:
        groups[prediction.series].append(prediction)
    return groups


def could_raise_alarm(predictions: Iterable[Prediction]) -> bool:
    """Return whether any series has as many recordings as a change must last to raise an alarm."""
    series = group_by_series(predictions).values()
    return any(len(members) >= RECORDINGS_FOR_ALARM for members in series)


class _ChannelChoice(NamedTuple):
    """A channel to read from a file.

    Attributes:
        key: The channel's name, a part of the name or a position. None means the only channel.
        is_shown: Whether the prediction names the channel as well as the file.
    """

    key: str | None
    is_shown: bool


def _channels_to_read(
    entry: Entry, channels: Sequence[str], models: Sequence[Diagnoser]
) -> list[_ChannelChoice]:
    """Return the entry's own channel, or else `channels`, or else the channel of each model."""
    if entry.channel:
        return [_ChannelChoice(entry.channel, is_shown=True)]
    keys: Sequence[str | None]
    if channels:
        keys = channels
    elif models:
        keys = [model.channel for model in models]
    else:
        keys = [None]
    has_several_sensors = len(keys) > 1 or len(models) > 1
    return [_ChannelChoice(key, is_shown=has_several_sensors) for key in keys]


@dataclasses.dataclass
class _Predictor:
    """The arguments of one call of `predict`, with the first sampling rate that the call met."""

    reader: Reader
    reporter: Reporter
    channels: Sequence[str]
    models: Sequence[Diagnoser]
    bearing: Bearing | None
    first_file_and_rate: tuple[str, float] | None = None

    def predict(self, entry: Entry, channel: _ChannelChoice) -> Prediction:
        """Return the prediction for one channel of an entry, without its alarm."""
        # A single model may remember a channel's name. If the user named no channel, a file with
        # only one signal is still accepted, whatever that signal is called.
        any_name_will_do = not channel.is_shown and not self.channels
        if not (any_name_will_do and self.reader.has_one_signal(entry)):
            entry = dataclasses.replace(entry, channel=channel.key)
        run = self.reader.read_run(entry)
        model, sensor = self._choose_model(entry)

        verdict = rms = None
        if model:
            self._check_rate(entry.path, run, model)
            self.reader.note_once(entry.path, _model_notes(model, run))
            verdict = model.predict(run)
            if len(model.classes) == 1:
                rms = _rms_about_mean(run.samples)

        fault = finding = None
        if self.bearing:
            finding = self._inspect(self.bearing, entry.path, run, model)
            fault = finding.fault if finding else "unsure"

        return Prediction(
            file=entry.path,
            channel=channel.key if channel.is_shown else None,
            series=" ".join(name for name in (entry.unit, sensor) if name),
            model=model,
            verdict=verdict,
            rms=rms,
            fault=fault,
            finding=finding,
        )

    def _choose_model(self, entry: Entry) -> tuple[Diagnoser | None, str | None]:
        """Return the model for the entry's channel, and the name of the sensor.

        A single model is used for any channel, with a warning if it was trained on another.
        """
        if not self.models:
            return None, entry.channel
        for model in self.models:
            if self.reader.is_channel(entry, model.channel):
                return model, model.channel

        trained_on = list_names(repr(model.channel) for model in self.models if model.channel)
        if len(self.models) > 1:
            raise ValueError(f"the model has the channels {trained_on}. Choose one of those.")
        if trained_on:
            given = repr(entry.channel) if entry.channel else "the file's only signal"
            warning = f"warning: the model is of {trained_on}, and is given {given}."
            self.reader.note_once(entry.path, [warning])
        return self.models[0], entry.channel

    def _check_rate(self, path: Path, run: Run, model: Diagnoser) -> None:
        """Refuse a run whose rate differs from that of the first run that stated a rate.

        This is needed only if the model has no rate. Otherwise `Diagnoser.predict` checks the rate.
        """
        if model.rate or not run.samples.rate:
            return
        file_and_rate = (str(path), run.samples.rate)
        if self.first_file_and_rate is None:
            self.first_file_and_rate = file_and_rate
        common_rate([self.first_file_and_rate, file_and_rate])

    def _inspect(
        self, bearing: Bearing, path: Path, run: Run, model: Diagnoser | None
    ) -> Finding | None:
        """Return what the bearing's geometry shows in a run.

        If the inspection fails and there is a model, the error is reported and None is returned,
        so that the recording still gets the model's verdict. Without a model, the error is raised.
        """
        if model is None:
            return bearing.inspect(run)
        finding = None
        with self.reporter.attempt(path):
            finding = bearing.inspect(run, rate=model.rate)
        return finding


def _model_notes(model: Diagnoser, run: Run) -> list[str]:
    """Return remarks on what a model assumes about a run, and on what the model cannot notice."""
    notes = []
    if model.rate and not run.samples.rate:
        notes.append(f"it states no rate, so it is taken to have {model.rate:g} Hz.")
    if not model.limits:
        notes.append("this older model cannot notice a dead or loud signal. Train it again.")
    return notes


def _add_alarms(predictions: list[Prediction], model: Diagnoser) -> list[Prediction]:
    """Return the predictions of a model of one class, with `alarm` set within each series."""
    # A series is normally told by its channel's name. But a channel may be named after its
    # recording, as in `X097_DE_time`, and every series would then have only one recording. So if
    # there are more than two predictions and no name occurs twice, they all form one series.
    channels = {prediction.channel for prediction in predictions}
    no_channel_repeats = len(channels) == len(predictions)
    if not model.channel and no_channel_repeats and len(predictions) > 2:
        predictions = [dataclasses.replace(prediction, series="") for prediction in predictions]

    alarms = {}
    for series, members in group_by_series(predictions).items():
        verdicts = [member.verdict for member in members if member.verdict]
        alarms[series] = iter(model.alarms(verdicts))
    return [
        dataclasses.replace(prediction, alarm=next(alarms[prediction.series]))
        for prediction in predictions
    ]


def _rms_about_mean(signal: Any) -> float:
    """Return the RMS of a signal's finite samples about their mean, reading a piece at a time."""
    sizes = []
    means = []
    variances = []
    for start in range(0, signal.shape[0], _SAMPLES_PER_PIECE):
        piece = np.asarray(signal[start : start + _SAMPLES_PER_PIECE], float)
        finite = piece[np.isfinite(piece)]
        if finite.size:
            sizes.append(finite.size)
            means.append(finite.mean())
            variances.append(finite.var())
    # The total variance is the variance within the pieces plus the variance of their means.
    offsets = np.array(means) - np.average(means, weights=sizes)
    return math.sqrt(np.average(np.array(variances) + offsets**2, weights=sizes))
