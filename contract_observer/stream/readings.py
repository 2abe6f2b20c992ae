"""What has become of each measurement's latest readings: rejected, or stuck at one value."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from contract_observer.observer import Observer
from contract_observer.stream.block import SampleBlock, leading
from contract_observer.stream.sample import SECOND, Sample
from contract_observer.stream.weights import rejected_readings

# A sensor is stuck if it repeats itself so often and so long, while the estimate that the model
# drives leaves it by so many times its noise.
_REPEATS, _LONG, _APART = 4, SECOND // 2, 4


@dataclass(slots=True)
class _Sensor:
    time: float = -math.inf  # of its last reading
    value: float = math.nan
    since: int = 0  # when it took that value
    repeats: int = 0
    change: float = 0.0  # by which it came to that value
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
                    self._judge(k, sensor, time)
            else:
                sensor.change = abs(value - sensor.value)
                sensor.value, sensor.since, sensor.repeats = value, time, 0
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
        for sample in block[-1 - _REPEATS :].samples():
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

    def _judge(self, k: int, sensor: _Sensor, time: int) -> None:
        has_moved = sensor.change > 0  # and not NaN, as before its first change
        is_first = sensor.repeats == _REPEATS
        if time - sensor.since < _LONG and (has_moved or not is_first):
            return
        name = self._observer.measurements[k]
        residual = abs(self._observer.innovations()[k] or 0.0)
        if is_first:
            sensor.excused = 0.0 if has_moved else residual
        noise = float(self._observer.model.noise.get(name, 0)) or sensor.change
        if name in self.stuck or residual > _APART * noise + sensor.excused * (not has_moved):
            self.stuck[name] = (time - sensor.since) / SECOND


def describe_stuck(name: str, seconds: float) -> str:
    """Say that a sensor stands still."""
    return (
        f'{name} has stood still for {seconds:.3g} s while the model moves. Check whether its '
        'sensor or driver has frozen'
    )
