"""Statistics of the steps and the signals between two reports."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from contract_observer.stream.estimator import Estimator


@dataclass
class Interval:
    """What happened since the last report."""

    steps: int = 0
    step_seconds: float = 0.0
    longest_step: float = 0.0
    iterations: int = 0
    most_iterations: int = 0
    worst_residual: float = 0.0
    damped: int = 0
    doubts: dict[str, None] = field(default_factory=dict)  # an ordered set
    heard: set[str] = field(default_factory=set)


class Health:
    """Collects an Interval, and remembers when each signal last had a finite value."""

    def __init__(self) -> None:
        self._interval = Interval()
        self._last_heard: dict[str, float] = {}

    def hear(self, values: Mapping[str, float]) -> None:
        """Note the signals of one message."""
        heard = self._interval.heard
        if not heard.issuperset(values):
            heard.update(name for name, value in values.items() if math.isfinite(value))

    def record(self, estimator: Estimator, seconds: float) -> None:
        """Note the step that the estimator has just taken, and how long it took."""
        interval, status = self._interval, estimator.observer.status()
        interval.steps += 1
        interval.step_seconds += seconds
        interval.longest_step = max(interval.longest_step, seconds)
        interval.iterations += status.iterations
        interval.most_iterations = max(interval.most_iterations, status.iterations)
        interval.worst_residual = max(interval.worst_residual, status.residual)
        interval.damped += bool(status.damped)
        if doubts := estimator.doubts():
            interval.doubts.update(dict.fromkeys(doubts))

    def close_interval(self, now: float) -> Interval:
        """Return the interval that ends at `now`, in seconds, and begin the next."""
        interval, self._interval = self._interval, Interval()
        self._last_heard.update(dict.fromkeys(interval.heard, now))
        return interval

    def silence(self, name: str, now: float) -> float:
        """Return at least how long a signal had been silent at `now`; infinity if it always was."""
        return now - self._last_heard.get(name, -math.inf)
