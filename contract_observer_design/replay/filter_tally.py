"""How the filter did over a run: its restarts, and whether its noise explains its innovations."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator

from contract_observer.observer import Observer, Status
from contract_observer.stream import Sample
from contract_observer.stream.health import Surprises

# A smaller share of the rows is put down to transients and outliers.
_SUBSTANTIAL = 0.1
_LEAST_RATIO = 1e-6  # Without any noise in a log, a ratio falls to zero, which has no logarithm.


class FilterTally:
    """Counts in constant memory. Without a filter, it counts nothing."""

    def __init__(self, observer: Observer) -> None:
        self._observer = observer
        self.restarts = 0
        self.first_restart: float | None = None
        self.surprises = Surprises()
        self._logarithms: dict[str, tuple[int, float]] = {}

    def add(self, status: Status, sample: Sample, seconds: float) -> None:
        """Take a row in which the filter was restarted or surprised."""
        if status.restarted:
            self.restarts += 1
            if self.first_restart is None:
                self.first_restart = seconds
        self.surprises.add(self._observer, status, sample)

    def add_ratios(self, status: Status, sample: Sample, weight: int) -> None:
        """Take one of the rows that `ratios` averages."""
        for name, ratio in zip(self._observer.measurements, status.innovation_ratios):
            if name not in sample.stale:
                count, total = self._logarithms.get(name, (0, 0.0))
                logarithm = math.log(max(ratio, _LEAST_RATIO))
                self._logarithms[name] = count + weight, total + weight * logarithm

    def ratios(self) -> dict[str, float]:
        """Return the geometric mean of each measurement's innovation ratio."""
        return {name: math.exp(total / count) for name, (count, total) in self._logarithms.items()}

    def warnings(self, rows: int, explained: Collection[str]) -> Iterator[str]:
        """Name the measurements that often disagreed with the noise, for no known cause."""
        for name, count in self.surprises.steps.items():
            if count > _SUBSTANTIAL * rows and name not in explained:
                yield (
                    f'In {count} of {rows} rows, {self.surprises.describe(name)}, so the '
                    "covariance is too small. Run learn on this log, or raise the model's noise "
                    'and design again.'
                )
