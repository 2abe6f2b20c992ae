"""Step an observer on aligned samples, and say whether its guarantee holds."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contract_observer.errors import InputError, StepError
from contract_observer.observer import Observer, Status
from contract_observer.step.rules import RULES
from contract_observer.stream.block import FAR, SampleBlock, before_a_gap, leading, period_after
from contract_observer.stream.convergence import Convergence
from contract_observer.stream.covariance import Rows, carried_over, known_anew, with_outputs
from contract_observer.stream.coverage import dispensable
from contract_observer.stream.history import History
from contract_observer.stream.parameters import Parameters
from contract_observer.stream.readings import Readings
from contract_observer.stream.sample import FIRST_READING, GAP_PERIODS, SECOND, Sample, next_period
from contract_observer.stream.steps import BlockSteps
from contract_observer.stream.turns import (
    follow_prediction,
    readings_on_own_turn,
    state_on_own_turn,
    unwrapped_readings,
)
from contract_observer.stream.weights import Weights

# One failed step is a bad sample. So many in a row point to the estimate itself.
FAILURES_BEFORE_RESET = 5
# How far a step may be from the one that a proof assumes. Less would report ordinary jitter.
RATE_TOLERANCE = 0.1
# How much of a gap a discrete observer predicts through. It bounds the work for one message.
MAX_FILLED_STEPS = 100

# What a step changes, and going back in time must restore.
_OF_OBSERVER = ('_estimate', '_memory', '_report', '_time', '_ordinary')
_OWN = ('latest', '_origin', '_interval', '_period', '_gap', '_angles_before_gap')
_OF_START = ('_inherited', '_blind')

_new = tuple.__new__


class Estimate(NamedTuple):
    """The states and then the outputs (`Estimator.names`) at one sample."""

    sample: Sample
    values: tuple[float, ...]


class Estimator:
    """Runs an observer on samples. A restart resets it, and a failed step loses one sample.

    `steps` and `resets` count, and `reset_cause` is the last reset's. `dropped` counts losses by
    cause, and `failure` is the last one's reason. `convergence` follows the statuses that it is
    given, and starts again with the observer. `dispensable` measurements may be stale. Of
    `parameters`, the filter takes `process_noise`, and each signal's `noise` and `reject`.
    """

    def __init__(
        self,
        observer: Observer,
        initial_state: Mapping[str, float] | None = None,
        parameters: Parameters | None = None,
    ) -> None:
        self.observer = observer
        self.initial_state = dict(initial_state or {})
        self.names = (*observer.states, *observer.outputs)
        self.dropped: Counter[str] = Counter()
        self.steps = self.resets = 0
        self.failure = self.reset_cause = ''
        self.latest: Estimate | None = None
        self._has_outputs = bool(observer.outputs)
        self._own_step = (observer.sample_time or 0.0) * SECOND
        self._origin = self._interval = self._failures = 0
        self._period = 0.0
        self._gap = False
        self._inherited: Rows | None = None  # the covariance of a start that was handed over
        self._angles_before_gap: dict[int, float] | None = None
        self._parameters = parameters or Parameters()
        self._weights = Weights(observer, self._parameters) if observer.file.filter else None
        self._history = History((observer, _OF_OBSERVER), (self, _OWN + _OF_START))
        self._final: float = -math.inf  # a reset was after the sample at this time
        self._restarted: float = -math.inf  # when the filter last was, among samples not shown
        self._hides_a_restart = False
        self._start_from(self.initial_state)
        self.readings = Readings(observer)
        self.convergence, self.dispensable = Convergence(observer), dispensable(observer)
        self._needed = observer.verdict.needed_readings
        # Whether it is a linear filter whose prediction rests on signals, which a gap hides.
        self._driven = bool(observer.file.linear and (observer.inputs or self._needed))
        if observer.outputs and (observer.file.filter or observer.covariance):
            # They are generated now, so that no sample waits for them.
            observer._output_slopes, observer._input_slopes  # noqa: B018

    def prepare(self) -> None:
        """Generate the step for samples with their own noise now, if they are likely to come."""
        bindings = self._parameters.subscribe.values()
        topics = {binding.topic for binding in bindings}
        is_given = any(binding.noise for binding in bindings)
        if self._weights and (
            self._weights.always or is_given or (self.observer.inputs and len(topics) > 1)
        ):
            self.observer._weighed  # noqa: B018

    def reset(self, state: Mapping[str, float] | None = None, cause: str = 'on request') -> None:
        """Start again at the next sample, from `state` or else from the initial state."""
        self._final = self.latest.sample.time if self.latest else self._final
        self._start_from(state or self.initial_state)
        self._history.clear()
        self._failures = 0
        self.readings.restart()
        self.convergence.restart()
        self.resets += 1
        self.reset_cause = cause

    def place(self, state: Mapping[str, float], variances: Mapping[str, float], cause: str) -> None:
        """Start again from a state of which some parts are known anew, to within `variances`."""
        covariance = known_anew(self.observer, variances)
        self.reset(state, cause)
        self._inherited = covariance

    def _start_from(self, state: Mapping[str, float]) -> None:
        self.observer.reset(state)
        self.latest = self._angles_before_gap = self._inherited = None
        self._interval, self._gap = 0, False
        self._blind = not state and self.observer.file.filter is not None

    def set_initial_state(self, state: Mapping[str, float]) -> None:
        """Change the state of the next reset, and of the start if that is still to come."""
        self.initial_state = dict(state)
        if self.latest is None and self._inherited is None:
            self._start_from(self.initial_state)

    def handed_to(self, observer: Observer, initial_state: Mapping[str, float]) -> Estimator:
        """Return an estimator that goes on from this one's estimate and counts."""
        successor = Estimator(observer, initial_state, self._parameters)
        successor.dropped, successor.steps, successor.resets = self.dropped, self.steps, self.resets
        successor.readings.rejected = self.readings.rejected
        if self.latest is None or self._blind:
            return successor
        last, old = self.latest.sample, self.observer
        present = dict(zip(old.states, self.latest.values))
        kept = {name: present[name] for name in observer.states if name in present}
        usual = observer.file.filter.initial_state if observer.file.filter else ()
        observer.reset({**dict(zip(observer.states, map(float, usual))), **initial_state, **kept})
        # The last sample again, so that the next one is an ordinary step. Its angles are as
        # unwrapped, so that the turns counted so far stay counted.
        successor._inherited, successor._blind = carried_over(old, observer), False
        successor._step(last._replace(measurements=unwrapped_readings(old, last)))
        successor.steps, successor._inherited = self.steps, None
        return successor

    def update(self, sample: Sample) -> Estimate | None:
        """Return the estimate at a sample, or None if there is none, as when a step fails."""
        if sample.restart:
            self.reset(cause='time jumped back')
            self._final = self._restarted = -math.inf
        self._hides_a_restart = False
        estimate = self._step(sample) if sample.horizon is None else self._step_again(sample)
        if estimate is None or (self._blind and sample.time - self._origin < FIRST_READING):
            return None
        self.steps += 1
        return estimate

    def state(self) -> Sequence[float]:
        """Return the estimate of the states, or before the first, what they would start from."""
        observer = self.observer
        if self._blind and self.latest is None and observer.file.filter:
            return [float(value) for value in observer.file.filter.initial_state]
        return observer._estimate

    def status(self) -> Status:
        """Tell how the last sample went, with the earlier ones that it brought."""
        status = self.observer.status()
        return replace(status, restarted=True) if self._hides_a_restart else status

    def residuals(self) -> tuple[float | None, ...]:
        """Return each measurement's residual at its last reading, or None if that is stale."""
        return self.readings.residuals(self.latest.sample) if self.latest else ()

    def rejecting(self) -> list[str]:
        """Return the measurements whose last reading the filter has rejected."""
        observer = self.observer
        settled = observer._memory[observer._in_tether.settled] if observer._in_tether else ()
        return [name for name, flag in zip(observer.measurements, settled) if flag < 0]

    def _step_again(self, sample: Sample) -> Estimate | None:
        """Go back to the first of a sample's earlier ones, and step from there to it."""
        observer, history, horizon = self.observer, self._history, sample.horizon
        assert horizon is not None
        history.go_back((*sample.earlier, sample)[0].time)
        final = self.latest.sample.time if self.latest else self._final
        tether = observer._in_tether
        for past in sample.earlier:
            if past.time > final:
                history.keep(past.time)
                is_new = self._step(past) and tether and past.time > self._restarted
                if is_new and tether and observer._memory[tether.restarted] > 0:
                    self._restarted, self._hides_a_restart = past.time, True
        history.keep(sample.time, horizon)
        estimate = self._step(sample._replace(earlier=()) if sample.earlier else sample)
        if tether and observer._memory[tether.restarted] > 0:
            self._restarted = sample.time
        return estimate

    def _step(self, sample: Sample) -> Estimate | None:
        if self._blind and any(y is not None for y in sample.measurements):
            self._start_from({})  # what came before rests on no reading and no given start
            self._blind = False
        observer, latest, time = self.observer, self.latest, sample.time
        if latest is None:
            self._origin = time  # seconds since 1970 would round the steps
            self.convergence.restart(time)
        else:
            self._interval = interval = time - latest.sample.time
            # An input stamped just after its measurement makes the first step a very short one.
            usual = self._period if self._period > self._own_step else self._own_step
            self._gap = interval > GAP_PERIODS * usual and self._period > 0
            if self._gap or sample.stale or observer.discrete:
                self._prepare(latest.sample, sample)
            self._period = next_period(self._period, interval)
        seconds = (time - self._origin) / SECOND
        try:
            u, y = sample.inputs, sample.measurements
            weights = self._weights and self._weights.of(sample)
            reused = sample.reused if latest else ()  # a filter that starts has seen no reading
            if self._inherited:
                values = observer._resume(seconds, u, y, self._inherited)
                self._inherited = None
            elif self._weights and weights:
                values = self._weights.step(observer, seconds, sample, reused, weights)
                self.readings.count_rejections(sample)
            elif reused:
                values = observer._step_reusing(seconds, u, y, reused)
            else:
                values = observer.step(seconds, u, y)
            if self._angles_before_gap is not None:
                values = self._settle_turns(seconds, sample, values, self._angles_before_gap)
            if self._gap and self._driven:
                values = self._begin_anew(seconds, sample, values)
        except (StepError, InputError) as error:
            self._fail(error)
            return None
        if self._has_outputs:
            values += observer.output_values()
        self._failures = 0
        self.readings.see(sample)
        self.latest = estimate = _new(Estimate, (sample, values))
        return estimate

    def update_block(self, block: SampleBlock, wanted: Iterable[int]) -> BlockSteps | None:
        """Step through the leading samples that need nothing but their step, if there are any."""
        observer, latest = self.observer, self.latest
        if latest is None or not self._period or self._angles_before_gap is not None:
            return None
        if self._weights and self._weights.always:
            return None
        if max(abs(latest.sample.time - self._origin), abs(self._origin)) > FAR:
            return None
        intervals = np.diff(block.time, prepend=latest.sample.time)
        count = before_a_gap(intervals, self._period, GAP_PERIODS * self._own_step)
        count = min(count, self.readings.lively_rows(block))
        if observer.discrete or RULES[observer.rule].needs_even_steps:
            # Steps so near to one length are alike, and so is any running mean of them.
            usual = self._own_step if observer.discrete else self._period
            is_even = (
                np.abs(np.append(self._period, intervals) - usual) < RATE_TOLERANCE / 3 * usual
            )
            count = min(count, leading(is_even) - 1)
        elapsed = block.time[: max(count, 0)] - self._origin
        # Beyond this an array's integers are rounded before they are divided.
        elapsed = elapsed[: leading(elapsed < 2**53)]
        steps = BlockSteps(observer, block[: len(elapsed)], elapsed / SECOND, wanted)
        if not (count := len(steps.block)):
            return None
        [sample] = steps.block[-1:].samples()
        self.latest = Estimate(sample, tuple(steps.values[-1].tolist()))
        self._period = period_after(self._period, intervals[:count])
        self._interval, self._gap, self._failures = int(intervals[count - 1]), False, 0
        self.steps += count
        self.readings.see_rows(steps.block)
        return steps

    def covariance(self) -> Rows | None:
        """Return the filter's covariance, or else the file's, in the order of `names`."""
        observer = self.observer
        covariance = observer.uncertainty() or observer.covariance
        if covariance and self._has_outputs and self.latest is not None:
            sample, values = self.latest
            noise = self._weights.variances(sample)[: len(sample.inputs)] if self._weights else ()
            return with_outputs(covariance, observer, values, sample.inputs, noise)
        return covariance

    def rate_problem(self) -> str | None:
        """Say so if the observer is discrete and the data's rate is not its own."""
        if not (self.observer.discrete and self._period) or _alike(self._period, self._own_step):
            return None
        return (
            f'The data comes every {self._period / SECOND:.3g} s, but this discrete observer is '
            f'for a sample time of {self._own_step / SECOND:.3g} s. Send the data at that rate, '
            'or design again with the right sample_time.'
        )

    def doubts(self, status: Status | None = None) -> list[str]:
        """Return why the guarantee may not cover the last step, whose status may be at hand."""
        if self.latest is None:
            return ['there is no estimate yet']
        stale = self.latest.sample.stale
        doubts = [f'{name} is stale' for name in stale if name not in self.dispensable]
        if self._needed:
            sample = self.latest.sample
            rows = enumerate(zip(self.observer.measurements, sample.measurements))
            lacking = (name for k, (name, y) in rows if y is None or k in sample.reused)
            needed = (name for name in lacking if name in self._needed and name not in stale)
            doubts += [f'{name} is needed at every sample' for name in needed]
        status = status or self.status()
        doubts += [f'outside the region {bound}' for bound in status.outside]
        doubts += [f'the estimate is held at the edge of {bound}' for bound in status.held]
        if self._failures:
            doubts.append('the last step failed')
        if doubt := self._doubt_of_step():
            doubts.append(doubt)
        return doubts

    def _doubt_of_step(self) -> str | None:
        observer, interval = self.observer, self._interval
        if self._gap:
            return 'the step size spans a gap in the data'
        if observer.discrete:
            return (
                "the step size is not the observer's sample time" if self.rate_problem() else None
            )
        uneven = interval and not _alike(interval, self._period)
        if uneven and RULES[observer.rule].needs_even_steps and not observer.file.linear:
            return f'the step size varies, and the {observer.rule} rule needs it constant'
        return None

    def _prepare(self, previous: Sample, sample: Sample) -> None:
        """Get ready for a step that is not the plain successor of the last."""
        unseen = self._gap or None in sample.measurements
        if unseen and self.observer.angles and self._angles_before_gap is None:
            self._angles_before_gap = readings_on_own_turn(self.observer, previous)
        if self.observer.discrete and self._period and self.rate_problem() is None:
            self._predict_lost_samples(previous)
        if self._gap and self.observer.angles and self.observer.file.filter:
            follow_prediction(self.observer, (sample.time - self._origin) / SECOND, sample)

    def _predict_lost_samples(self, previous: Sample) -> None:
        count = min(round(self._interval / self._own_step) - 1, MAX_FILLED_STEPS)
        unknown = (None,) * len(previous.measurements)
        try:
            for step in range(1, count + 1):
                time = previous.time - self._origin + self._interval * step / (count + 1)
                self.observer.step(time / SECOND, previous.inputs, unknown)
        except (StepError, InputError):
            pass  # the prediction ran away, and the measurement is the better guide

    def _settle_turns(
        self, seconds: float, sample: Sample, state: tuple[float, ...], before: dict[int, float]
    ) -> tuple[float, ...]:
        shifted = state_on_own_turn(self.observer, sample, state, before)
        unseen = {k: angle for k, angle in before.items() if sample.measurements[k] is None}
        self._angles_before_gap = unseen or None
        return state if shifted is None else self._go_on_from(seconds, sample, shifted)

    def _begin_anew(
        self, seconds: float, sample: Sample, state: tuple[float, ...]
    ) -> tuple[float, ...]:
        """Make the linear filter's own estimate after a gap its first guess.

        That filter would trust its prediction through the gap, and with its small gains the error
        would last. The tether would then drag a good filter along.
        """
        observer = self.observer
        again = sample._replace(measurements=unwrapped_readings(observer, sample))
        if (tether := observer._in_tether) is None:
            return self._go_on_from(seconds, again, state)
        before = observer._memory
        self._go_on_from(seconds, again, before[tether.z])
        observer._restore_filter(before)
        return state

    def _go_on_from(
        self, seconds: float, sample: Sample, state: Sequence[float]
    ) -> tuple[float, ...]:
        """Take the last sample again from another state. The filter keeps its covariance."""
        covariance = self.observer.uncertainty()
        self.observer.reset(state)
        if covariance:
            return self.observer._resume(seconds, sample.inputs, sample.measurements, covariance)
        return self.observer.step(seconds, sample.inputs, sample.measurements)

    def _fail(self, error: Exception) -> None:
        self.dropped['step_failed'] += 1
        self.failure = str(error)
        self._failures += 1
        if self._failures >= FAILURES_BEFORE_RESET:
            # The fault is then in the estimate, not in a sample.
            self.reset(cause=f'{FAILURES_BEFORE_RESET} steps in a row failed')


def _alike(interval: float, nominal: float) -> bool:
    return abs(interval - nominal) <= RATE_TOLERANCE * nominal
