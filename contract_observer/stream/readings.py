"""What has become of each measurement's latest readings: rejected, or stuck at one value."""

import copy
import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from contract_observer.errors import InputError, StepError
from contract_observer.observer import Observer
from contract_observer.stream.block import SampleBlock, leading
from contract_observer.stream.sample import SECOND, Sample
from contract_observer.stream.weights import rejected_readings

# A sensor is stuck if it repeats itself so often and so long, while the model leaves it by so many
# times its noise.
_REPEATS, _LONG, _APART = 4, SECOND // 2, 5
_LIVELY = 16  # changes in a row before it stops dead. One that comes to rest repeats itself first
_RECKONING = 10 * SECOND  # for which the model alone is believed


@dataclass(slots=True)
class _Sensor:
    time: float = -math.inf  # of its last reading
    value: float = math.nan
    since: int = 0  # when it took that value
    repeats: int = 0
    lively: int = 0  # how many readings in a row had changed before that
    least: float = math.inf  # of its changes, which is its resolution
    # The estimate soon gives in to a sensor that has stopped dead, so a copy goes on without it.
    blind: Observer | None = None
    blind_since: int = 0
    origin: float = 0.0  # what the copy expected at first
    excused: float = 0.0  # of the residual, as the error of a first guess
    residual: float | None = None


class Readings:
    """Sees each new reading once, right after the step that first took it.

    `rejected` counts by measurement. `stuck` tells, of each one that is, for how many seconds.
    """

    def __init__(self, observer: Observer) -> None:
        self._observer = observer
        self._sensors = [_Sensor() for _ in observer.measurements]
        self.rejected: Counter[str] = Counter()
        self.stuck: dict[str, float] = {}

    def see(self, sample: Sample) -> None:
        """Take the sample of the observer's last step."""
        time, is_plain = sample.time, sample.horizon is None
        for k, (value, sensor) in enumerate(zip(sample.measurements, self._sensors)):
            if value is None or time <= sensor.time or k in sample.reused:
                continue
            sensor.time = time
            if value == sensor.value:
                sensor.repeats += 1
                if sensor.repeats >= _REPEATS:
                    self._judge(k, sensor, sample)
            else:
                sensor.lively = 0 if sensor.repeats else sensor.lively + 1
                if (change := abs(value - sensor.value)) < sensor.least:
                    sensor.least = change
                sensor.value, sensor.since, sensor.repeats, sensor.blind = value, time, 0, None
                if self.stuck:
                    self.stuck.pop(self._observer.measurements[k], None)
            if not is_plain:
                sensor.residual = self._observer.innovations()[k]

    def count_rejections(self, sample: Sample) -> None:
        """Count the new readings that the last step's filter left out. It comes before `see`."""
        for k in rejected_readings(self._observer, sample):
            if sample.time > self._sensors[k].time:
                self.rejected[self._observer.measurements[k]] += 1

    def lively_rows(self, block: SampleBlock) -> int:
        """Count the leading rows in which no sensor has repeated itself enough to be judged."""
        count = len(block)
        for column, sensor in zip(block.measurements.T, self._sensors):
            same = np.append(column[:1] == sensor.value, column[1:] == column[:-1])
            if same.any():
                rows = np.arange(len(column))
                repeats = rows - np.maximum.accumulate(np.where(same, -1 - sensor.repeats, rows))
                count = min(count, leading(repeats < _REPEATS))
        return count

    def see_rows(self, block: SampleBlock) -> None:
        """Take rows that `lively_rows` has counted."""
        self.stuck.clear()
        for column, sensor in zip(block.measurements.T, self._sensors):
            with np.errstate(over='ignore'):
                changes = np.abs(np.diff(column, prepend=sensor.value))
            sensor.least = float(changes.min(initial=sensor.least, where=changes > 0))
            if len(column) > _REPEATS + _LIVELY:
                sensor.value, sensor.repeats = float(column[-1 - _REPEATS - _LIVELY]), 0
        for sample in block[-_REPEATS - _LIVELY :].samples():
            self.see(sample)

    def residuals(self, sample: Sample) -> tuple[float | None, ...]:
        """Return each measurement's residual at its last reading, or None if that is stale."""
        rows = zip(self._observer.innovations(), self._observer.measurements, self._sensors)
        return tuple(
            sensor.residual if now is None and name not in sample.stale else now
            for now, name, sensor in rows
        )

    def restart(self) -> None:
        """Forget the readings so far, since time may begin anew."""
        self._sensors = [_Sensor() for _ in self._sensors]
        self.stuck.clear()

    def _judge(self, k: int, sensor: _Sensor, sample: Sample) -> None:
        observer, seconds = self._observer, (sample.time - sensor.since) / SECOND
        name, has_moved = observer.measurements[k], sensor.least < math.inf
        if name in self.stuck:
            self.stuck[name] = seconds
            return
        is_first, is_long = sensor.repeats == _REPEATS, sample.time - sensor.since >= _LONG
        apart = self._reckon(k, sensor, sample) if sensor.lively >= _LIVELY else 0.0
        # A proved observer alone may miss its readings for long while it converges.
        if (is_first or is_long) and (observer.file.filter or not has_moved):
            residual = abs(observer.innovations()[k] or 0.0)
            if is_first:
                sensor.excused = residual
            apart = max(apart, residual - sensor.excused)
        noise = float(observer.model.noise.get(name, 0))
        limit = _APART * max(noise, sensor.least if has_moved else 0)
        if is_long and apart > limit > 0:
            self.stuck[name] = seconds

    def _reckon(self, k: int, sensor: _Sensor, sample: Sample) -> float:
        """Return how far the model alone has moved a measurement since its sensor stopped."""
        observer, u = self._observer, sample.inputs
        if sensor.blind is None or sample.time - sensor.blind_since > _RECKONING:
            sensor.blind, sensor.blind_since = copy.copy(observer), sample.time
            sensor.origin = observer.expected(u)[k]
            return 0.0
        others = [None if x.repeats else y for x, y in zip(self._sensors, sample.measurements)]
        try:
            sensor.blind._step_reusing(observer._time, u, others, sample.reused)
        except (StepError, InputError):
            sensor.blind = None
            return 0.0
        return abs(sensor.blind.expected(u)[k] - sensor.origin)


def describe_stuck(name: str, seconds: float) -> str:
    """Say that a sensor stands still."""
    return (
        f'{name} has stood still for {seconds:.3g} s while the model moves. Check whether its '
        'sensor or driver has frozen'
    )
