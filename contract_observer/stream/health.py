"""Statistics of the steps and the signals between two reports."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from contract_observer.stream.estimator import Estimator


@dataclass
class Interval:
    """What happened since the last report. `heard` holds the signals that had a finite value."""

    steps: int = 0
    step_seconds: float = 0.0
    longest_step: float = 0.0
    iterations: int = 0
    most_iterations: int = 0
    worst_residual: float = 0.0
    damped: int = 0
    doubts: dict[str, None] = field(default_factory=dict)  # an ordered set
    heard: set[str] = field(default_factory=set)

    def hear(self, values: Mapping[str, float]) -> None:
        """Note the signals of one message."""
        if not self.heard.issuperset(values):
            self.heard.update(name for name, value in values.items() if math.isfinite(value))

    def record(self, estimator: Estimator, seconds: float) -> None:
        """Note the step that the estimator has just taken, and how long it took."""
        status = estimator.observer.status()
        self.steps += 1
        self.step_seconds += seconds
        self.longest_step = max(self.longest_step, seconds)
        self.iterations += status.iterations
        self.most_iterations = max(self.most_iterations, status.iterations)
        self.worst_residual = max(self.worst_residual, status.residual)
        self.damped += bool(status.damped)
        if doubts := estimator.doubts():
            self.doubts.update(dict.fromkeys(doubts))
