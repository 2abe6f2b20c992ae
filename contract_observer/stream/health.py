"""Statistics of the steps and the signals between two reports."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from contract_observer.observer import Observer, Status
from contract_observer.stream.estimator import Estimate, Estimator
from contract_observer.stream.readings import describe_stuck
from contract_observer.stream.sample import CAUSES, SECOND, Sample

# Innovations that disagree in fewer of a report's steps are a transient, and no fault of the noise.
LASTING = 0.5
# After a jump to readings that were being rejected, nobody can tell for a while who was right.
UNSURE = 30 * SECOND
# After a run of rejections, a few readings may fit by chance, as where two paths cross.
LINGERING = 10 * SECOND


class Surprises:
    """Counts, by measurement, the `steps` in which its innovations disagreed with the noise."""

    def __init__(self) -> None:
        self.steps: Counter[str] = Counter()
        self._logarithms: dict[str, float] = {}

    def add(self, observer: Observer, status: Status, sample: Sample) -> None:
        """Note one step. A stale measurement has no innovations, but keeps its last ratio."""
        for name, ratio in zip(observer.measurements, status.innovation_ratios):
            if name in status.surprising and name not in sample.stale:
                self.steps[name] += 1
                self._logarithms[name] = self._logarithms.get(name, 0.0) + math.log(ratio)

    def describe(self, name: str) -> str:
        """Say by what factor. It is the geometric mean, which a short transient hardly moves."""
        factor = math.exp(self._logarithms[name] / self.steps[name])
        return f"the innovations of {name} are {factor:.3g} times what the filter's noise explains"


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
    restarts: int = 0  # of the filter
    surprises: Surprises = field(default_factory=Surprises)
    doubts: dict[str, None] = field(default_factory=dict)  # an ordered set
    heard: set[str] = field(default_factory=set)

    def hear(self, values: Mapping[str, float]) -> None:
        """Note the signals of one message."""
        if not self.heard.issuperset(values):
            self.heard.update(name for name, value in values.items() if math.isfinite(value))

    def record(self, estimator: Estimator, estimate: Estimate | None, seconds: float) -> None:
        """Note the step that the estimator has just taken, what it gave, and how long it took."""
        status = estimator.status()
        if estimate is not None:
            estimator.convergence.add(status, estimate.sample)
            self.restarts += status.restarted
            if status.surprising:
                self.surprises.add(estimator.observer, status, estimate.sample)
        self.steps += 1
        self.step_seconds += seconds
        self.longest_step = max(self.longest_step, seconds)
        self.iterations += status.iterations
        self.most_iterations = max(self.most_iterations, status.iterations)
        self.worst_residual = max(self.worst_residual, status.residual)
        self.damped += bool(status.damped)
        if doubts := estimator.doubts(status):
            self.doubts.update(dict.fromkeys(doubts))


class Alarms:
    """Says, from one report to the next, what is amiss with the filter and with the readings.

    None of it bears on the guarantee.
    """

    def __init__(self, rejected: Mapping[str, int] | None = None) -> None:
        self._rejected: Counter[str] = Counter(rejected)  # as of the last report
        self._rejecting = self._jumped = -math.inf  # when that was last seen
        self._run: Counter[str] = Counter()  # the rejections that have followed each other

    def since_last(self, estimator: Estimator, interval: Interval) -> list[str]:
        """Return the warnings of one report."""
        readings, texts = estimator.readings, []
        now = estimator.latest.sample.time if estimator.latest else -math.inf
        rejected, self._rejected = readings.rejected - self._rejected, readings.rejected.copy()
        if names := list(dict.fromkeys([*rejected, *estimator.rejecting()])):
            self._run = rejected + (self._run if now - self._rejecting < LINGERING else Counter())
            self._rejecting = now
            texts.append(
                f'the filter rejects readings of {", ".join(names)} as outliers: they are wrong, '
                'or the plant was moved'
            )
        elif 0 <= now - self._rejecting < LINGERING and max(self._run.values(), default=0) > 1:
            texts.append(f'the filter has lately rejected readings of {", ".join(self._run)}')
        if interval.restarts:
            self._jumped = now if 0 <= now - self._rejecting < UNSURE else self._jumped
            texts.append(
                "the tether restarted the filter at the proved observer's estimate, in "
                f'{interval.restarts} of {interval.steps} steps'
            )
        elif 0 <= now - self._jumped < UNSURE:
            texts.append(
                f'{(now - self._jumped) / SECOND:.0f} s ago the estimate jumped to readings that '
                'the filter had been rejecting'
            )
        texts += [describe_stuck(*entry) for entry in readings.stuck.items()]
        texts += [
            f'{interval.surprises.describe(name)}, so the covariance is too small: run learn on a '
            "log, or raise the model's noise and design again"
            for name, steps in interval.surprises.steps.items()
            if steps > LASTING * interval.steps and name not in readings.stuck
        ]
        return texts


def describe_drops(new: Mapping[str, int], has_begun: bool) -> list[str]:
    """Name what was dropped since the last report. Samples before a good start are no fault."""
    causes = (cause for cause in CAUSES if new.get(cause))
    return [f'dropping {CAUSES[x]}' for x in causes if not (has_begun and x == 'incomplete')]
