"""Step an observer on aligned samples, and say whether its guarantee holds."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from contract_observer.errors import InputError, StepError
from contract_observer.stream.sample import SECOND, Sample, next_period

if TYPE_CHECKING:
    from contract_observer.observer import Observer

FAILURES_BEFORE_RESET = 5
RATE_TOLERANCE = 0.1
MAX_FILLED_STEPS = 100  # how much of a gap a discrete observer predicts through

_new = tuple.__new__


class Estimate(NamedTuple):
    """The states and then the outputs (`Estimator.names`) at one sample."""

    sample: Sample
    values: tuple[float, ...]


class Estimator:
    """Runs an observer on samples. A restart resets it, and a failed step loses one sample.

    `steps` and `resets` count; `dropped` counts losses by cause, and `failure` is the last one's
    reason.
    """

    def __init__(
        self, observer: Observer, initial_state: Mapping[str, float] | None = None
    ) -> None:
        self.observer = observer
        self.initial_state = dict(initial_state or {})
        self.names = (*observer.states, *observer.outputs)
        self.dropped: Counter[str] = Counter()
        self.steps = self.resets = 0
        self.failure = ''
        self.latest: Estimate | None = None
        self._has_outputs = bool(observer.outputs)
        self._own_step = (observer.sample_time or 0.0) * SECOND if observer.discrete else 0.0
        self._origin = 0
        self._period = 0.0
        self._failures = 0
        observer.reset(self.initial_state or None)

    def reset(self, state: Mapping[str, float] | None = None) -> None:
        """Start again at the next sample, from `state` or else from the initial state."""
        self.observer.reset(state or self.initial_state or None)
        self.latest = None
        self._failures = 0
        self.resets += 1

    def update(self, sample: Sample) -> Estimate | None:
        """Return the estimate at a sample, or None if the observer could not step to it."""
        if sample.restart:
            self.reset()
        observer = self.observer
        try:
            if self.latest is None:
                self._origin = sample.time  # seconds since 1970 would round the steps
            elif self._own_step:
                self._keep_pace(self.latest.sample, sample)
            seconds = (sample.time - self._origin) / SECOND
            values = observer.step(seconds, sample.inputs, sample.measurements)
            if self._has_outputs:
                values += observer.output_values()
        except (StepError, InputError) as error:
            self._fail(error)
            return None
        self._failures = 0
        self.steps += 1
        self.latest = estimate = _new(Estimate, (sample, values))
        return estimate

    def rate_problem(self) -> str | None:
        """Say so if the observer is discrete and the data's rate is not its own."""
        if not self._period or abs(self._period / self._own_step - 1) <= RATE_TOLERANCE:
            return None
        return (
            f'The data comes every {self._period / SECOND:.3g} s, but this discrete observer is '
            f'for a sample time of {self._own_step / SECOND:.3g} s. Send the data at that rate, '
            'or design again with the right sample_time.'
        )

    def doubts(self) -> list[str]:
        """Return why the guarantee did not cover the last step; nothing if it did."""
        if self.latest is None:
            return ['there is no estimate yet']
        doubts = [f'{name} is stale' for name in self.latest.sample.stale]
        doubts += [f'outside the region {bound}' for bound in self.observer.status().outside]
        if self._failures:
            doubts.append(f'the last step failed: {self.failure}')
        if self.rate_problem():
            doubts.append("the data's rate is not the observer's sample time")
        return doubts

    def _keep_pace(self, previous: Sample, sample: Sample) -> None:
        """Follow the data's period, and predict through the samples that a gap has lost."""
        interval = sample.time - previous.time
        missed = round(interval / self._own_step) - 1
        if missed > 0 and self._period and self.rate_problem() is None:
            count = min(missed, MAX_FILLED_STEPS)
            unknown = (None,) * len(sample.measurements)
            start = (previous.time - self._origin) / SECOND
            try:
                for step in range(1, count + 1):
                    seconds = start + interval / SECOND * step / (count + 1)
                    self.observer.step(seconds, previous.inputs, unknown)
            except (StepError, InputError):
                pass  # the prediction ran away, and the measurement is the better guide
        self._period = next_period(self._period, interval)

    def _fail(self, error: Exception) -> None:
        self.dropped['step_failed'] += 1
        self.failure = str(error)
        self._failures += 1
        if self._failures >= FAILURES_BEFORE_RESET:
            self.reset()  # the fault is then in the estimate, not in a sample
