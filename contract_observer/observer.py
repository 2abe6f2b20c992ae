"""The observer that a program holds: `load` it, `reset` it, `step` it."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from contract_observer.errors import InputError, ProofError, StepError, suggestion
from contract_observer.file import ObserverFile, read_observer
from contract_observer.files import PathLike
from contract_observer.proof import Verdict, check
from contract_observer.step.assembly import Assembly
from contract_observer.step.covariance import packed
from contract_observer.step.kalman_set.step import FORGOTTEN
from contract_observer.step.memory import length
from contract_observer.step.program import Program
from contract_observer.step.python_code import Linker
from contract_observer.step.rules import rule_named
from contract_observer.step.tether import SURPRISING

_NONE: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Status:
    """How the last step went.

    Attributes:
        iterations: How many iterations Newton's method took.
        residual: The size of its last correction.
        damped: Whether the step was stiff, and so moved toward backward Euler.
        outside: The limits that the signals broke. The guarantee does not cover such a step.
        held: The region's limits at whose edge the proved observer was held.
        restarted: Whether the tether restarted the filter, at the proved observer's estimate.
        innovation_ratios: For each measurement, the size of the filter's recent innovations over
            what its noise leads it to expect. About 1 is right. Empty without a filter.
        surprising: The measurements for which that is above 2. The covariance is then too small.
        first_guess_left: For each state, the share of the first guess's error that is left in the
            proved observer. Empty unless that depends on the motion. It is 1 for a held state. For
            any other that is not covered, it tells only of the functions.
        unknown: The states of which over 1% is left, since the plant has not moved enough. Held
            states are not named.
    """

    iterations: int
    residual: float
    damped: bool
    outside: tuple[str, ...]
    held: tuple[str, ...]
    restarted: bool = False
    innovation_ratios: tuple[float, ...] = ()
    surprising: tuple[str, ...] = ()
    first_guess_left: tuple[float, ...] = ()
    unknown: tuple[str, ...] = ()


def load(
    path: PathLike, rule: str = 'midpoint', allow_numerical: bool = False, *, filter: bool = True
) -> Observer:
    """Read an observer file, check its proof, and generate its step.

    Args:
        path: The observer file.
        rule: How a continuous observer is integrated. 'midpoint' keeps the guarantee whatever the
            timestamps. 'trapezoid' needs a constant step.
        allow_numerical: Whether to accept a file that has no exact proof, and so promises nothing.
        filter: Whether to run the file's filter, if it has one. If not, the estimate is the proved
            observer's alone.

    Returns:
        The observer, as after `reset()`.

    Raises:
        InputError: The file cannot be read, or there is no such rule.
        ProofError: The proof fails, or is only numerical.

    Example:
        >>> from contract_observer import load, shipped
        >>> observer = load(shipped.plant('pendulum').observer)
        >>> observer.states, observer.inputs, observer.measurements
        (('q', 'v'), ('torque',), ('position',))
    """
    file = read_observer(path)
    verdict = check(file)
    if verdict.proof == 'invalid':
        raise ProofError(
            f'{path}: the proof fails: {verdict.reason}. Design or learn the observer again.'
        )
    if verdict.proof == 'numerical' and not allow_numerical:
        raise ProofError(f'{path}: {verdict.summary()} Set allow_numerical to use it all the same.')
    if not filter:
        file, verdict = file.without_filter(), replace(verdict, tether=None)
    try:
        observer = Observer(file, verdict, rule)
        observer._careful  # noqa: B018 - generated now, so that no sample waits for it
    except (OverflowError, RecursionError):
        raise InputError(f'{path}: its coefficients or terms are too large to run.') from None
    return observer


class Observer:
    """A state estimator, as `load` returns it. Signals are sequences in the model's order.

    Attributes:
        name: The model's name.
        states: The names of the states, in the order of an estimate.
        inputs: The names of the inputs, in the order of `u`.
        measurements: The names of the measurements, in the order of `y`.
        outputs: The names of the outputs, in the order of `output_values()`.
        angles: The measurements that are unwrapped before use.
        sample_time: The model's nominal step in seconds, or None.
        discrete: Whether the model is in discrete time.
        rule: The rule of integration.
        verdict: What the checker made of the file.
        covariance: The usual covariance of the proved observer's error, if the file was learned
            with references, or None. `uncertainty()` gives the filter's.
    """

    def __init__(self, file: ObserverFile, verdict: Verdict, rule: str = 'midpoint') -> None:
        self._programs = programs = Assembly(file, rule_named(rule))
        model, system, tether = file.model, programs.system, programs.tether
        self.model, self.name, self.verdict, self.rule = model, model.name, verdict, rule
        self.file = file
        self.states, self.inputs, self.angles = model.states, model.inputs, model.angles
        self.measurements, self.outputs = tuple(model.measurements), tuple(model.outputs)
        self.sample_time, self.discrete = system.sample_time, system.discrete
        rows = file.covariance or ()
        self.covariance = tuple(tuple(map(float, row)) for row in rows) or None

        self._in_memory, self._in_report = programs.memory, programs.report
        self._in_tether = tether.places if tether else None
        self._fresh = [1.0] * len(self.measurements)
        limits = [side.text for side in model.region]
        self._edges = [limits[k] for k in system.enforced]
        self._limits = [text for k, text in enumerate(limits) if k not in system.enforced]
        for name, (low, high) in zip(self.measurements, system.bounds, strict=True):
            self._limits.append(f'{low:g} <= {name} <= {high:g}')

        self._compile = Linker().compile
        self._measure, self._outputs = map(self._compile, (programs.measure(), programs.derive()))
        self._first = self._step_of(programs.first())
        self._late = self._early = self._step_of(programs.ordinary(), 'u', 'y')
        if system.handover:
            self._early = self._step_of(programs.ordinary(early=True), 'u', 'y')
        self._covariance = self._compile(tether.uncertainty()) if tether else None
        left = programs.first_guess_left()
        self._left = self._compile(left) if left else None
        self.reset()

    def _step_of(self, program: Program, *from_users: str) -> Callable[..., Any]:
        step = self._compile(program, from_users)
        return functools.partial(step, self._fresh) if self._programs.takes_fresh else step

    @functools.cached_property
    def _careful(self) -> Callable[..., Any]:
        """The step for unusual samples. Most of the observers that learning tries never need it."""
        return self._step_of(self._programs.careful)

    @functools.cached_property
    def _weighed(self) -> tuple[Callable[..., Any], ...]:
        """The first and the later step for samples that bring their own noise."""
        return tuple(map(self._step_of, self._programs.weighed()))

    @functools.cached_property
    def _output_slopes(self) -> Callable[..., Any]:
        return self._compile(self._programs.output_slopes())

    @functools.cached_property
    def _input_slopes(self) -> Callable[..., Any] | None:
        program = self._programs.input_slopes()
        return self._compile(program) if program else None

    def reset(self, state: Sequence[float] | Mapping[str, float] | None = None) -> None:
        """Start again from a state.

        Args:
            state: A value for each state, or a mapping that names some of them. The rest are zero,
                or in the set kalman their usual values, such as 1 for a scale. Without any, a
                filter starts from the first readings, and otherwise all are zero.

        Raises:
            InputError: A name is not a state, a value is not finite, or the length is wrong.

        Example:
            >>> from contract_observer import load, shipped
            >>> observer = load(shipped.plant('pendulum').observer)
            >>> observer.reset({'q': 1})
            >>> observer.step(0.0, [0.0], [1.2])
            (1.0, 0.0)
        """
        given = bool(state) if isinstance(state, Mapping) else state is not None
        if isinstance(state, Mapping):
            for name in state:
                if name not in self.states:
                    hint = suggestion(str(name), self.states)
                    raise InputError(f'{self.name} has no state {name!r}.{hint}')
            usual = self.file.settings.usual_state if self.file.settings and given else ()
            rest = dict(zip(self.states, map(float, usual)))
            state = [state.get(name, rest.get(name, 0.0)) for name in self.states]
        start = [0.0] * len(self.states) if state is None else state
        self._estimate: tuple[float, ...] = _checked('state', start, self.states)
        memory = [0.0] * self._programs.memory_length
        if self._in_tether:
            memory[self._in_tether.given] = float(given)
        self._memory, self._report = tuple(memory), (0.0,) * length(self._in_report)
        # The ordinary step refuses an infinite h, which leaves the first sample to the careful one.
        self._time = -math.inf
        self._ordinary = self._early

    def step(self, t: float, u: Sequence[float], y: Sequence[float | None]) -> tuple[float, ...]:
        """Take one sample, and return the estimate at its time.

        The first step after a reset returns the state that was given, or the region's nearest point
        to it. After an error the observer is as it was, so the next sample can follow.

        Args:
            t: The sample's time in seconds, which must increase.
            u: The inputs.
            y: The measurements. One that is None is predicted from the model.

        Returns:
            The estimate of each state. It is never NaN.

        Raises:
            InputError: A value is not finite, a length is wrong, or time does not increase.
            StepError: The step has no finite solution, or the inputs leave the region empty.

        Example:
            >>> from contract_observer import load, shipped
            >>> observer = load(shipped.plant('pendulum').observer)
            >>> for k in range(500):  # held at 0.5 rad by a torque of 3.5 sin(0.5)
            ...     q, v = observer.step(0.002 * k, [1.678], [0.5])
            >>> round(q, 3), round(abs(v), 3)
            (0.5, 0.0)
        """
        try:
            t = float(t)
            self._estimate, self._memory, self._report = self._ordinary(
                (t - self._time,), u, y, self._estimate, self._memory
            )
        except (TypeError, ValueError, ArithmeticError):
            self._step_with_care(t, u, y)
        self._time = t
        return self._estimate

    def _step_reusing(
        self,
        t: float,
        u: Sequence[float],
        y: Sequence[float | None],
        reused: Sequence[int],
        weights: Sequence[float] | None = None,
    ) -> tuple[float, ...]:
        """Step with measurements that are held or interpolated, which the filter leaves out.

        `weights` stand in for the filter's noise. See stream/weights.py.
        """
        try:
            for k in reused:
                self._fresh[k] = 0.0
            if weights is None:
                return self.step(t, u, y)
            self._step_with_care(t, u, y, weights)
            self._time = t
            return self._estimate
        finally:
            for k in reused:
                self._fresh[k] = 1.0

    def _resume(
        self,
        t: float,
        u: Sequence[float],
        y: Sequence[float | None],
        covariance: Sequence[Sequence[float]],
    ) -> tuple[float, ...]:
        """Take the first step, from a start that has used this sample and has that covariance."""
        estimate = self._step_reusing(t, u, y, range(len(self.measurements)))
        if tether := self._in_tether:
            memory = list(self._memory)
            memory[tether.P] = [covariance[i][j] for i, j in packed(len(estimate))]
            memory[tether.given] = 0.0
            self._memory = tuple(memory)
        return estimate

    def _restore_filter(self, before: Sequence[float]) -> None:
        """Put the filter back as an earlier memory has it, and leave the proved observer."""
        at, memory = self._in_tether, list(self._memory)
        assert at is not None
        for part in (at.x, at.surprise, at.settled):
            memory[part] = before[part]
        memory[at.restarted] = before[at.restarted]
        self._estimate, self._memory = tuple(memory[at.x]), tuple(memory)

    def _unwrap_near(self, values: Sequence[float]) -> None:
        """Put the next reading of each angle on the turn nearest to its measurement's value."""
        memory = list(self._memory)
        memory[self._in_memory.near] = [values[k] for k in self._programs.system.angles]
        self._memory = tuple(memory)

    def _step_with_care(
        self, t: float, u: Sequence[float], y: Sequence[float | None], *weights: Sequence[float]
    ) -> None:
        [t] = _checked('t', [t], ['time'])
        u, y = _checked('u', u, self.inputs), _checked('y', y, self.measurements, absent=True)
        if t <= self._time:
            raise InputError(
                f'Time must increase, and t = {t!r} follows {self._time!r}. '
                'Call reset() to go back.'
            )
        first = self._time == -math.inf
        step = self._weighed[not first] if weights else self._first if first else self._careful
        values, known = [value or 0.0 for value in y], [float(value is not None) for value in y]
        try:
            self._estimate, self._memory, self._report = step(
                (t - self._time,), u, values, known, self._estimate, self._memory, *weights
            )
        except (ArithmeticError, ValueError) as error:
            raise StepError(
                f'{self.name} has no finite estimate at t = {t!r} ({error}). Check the size of the '
                'signals, or call reset().'
            ) from None
        if self._memory[self._in_memory.age] >= self._programs.system.handover:
            self._ordinary = self._late

    def status(self) -> Status:
        """Tell how the last step went.

        Returns:
            The effort that it took, the limits of the region that it met, and how the filter does.

        Example:
            >>> from contract_observer import load, shipped
            >>> tanks = load(shipped.plant('two_tanks').observer)
            >>> estimate = tanks.step(0.0, [0.0], [-0.3])
            >>> tanks.status().outside
            ('0.02 <= level <= 1',)
        """
        report, at = self._report, self._in_report
        outside: tuple[str, ...] = ()
        held = outside
        if min(report) < 0:
            outside = _broken(self._limits, report[at.outside])
            held = _broken(self._edges, report[at.held])
        iterations, damped = int(report[at.iterations]), report[at.damped] > 0
        figures = iterations, report[at.correction], damped, outside, held
        restarted, ratios, odd, left, unknown = False, _NONE, _NONE, _NONE, _NONE
        if tether := self._in_tether:
            ratios = tuple(map(math.sqrt, self._memory[tether.surprise]))
            odd = tuple(name for name, x in zip(self.measurements, ratios) if x > SURPRISING)
            restarted = self._memory[tether.restarted] > 0
        if self._left:
            [left], fixed = self._left(self._memory), self.file.reduction.held
            unknown = tuple(
                x for x, a in zip(self.states, left) if a > FORGOTTEN and x not in fixed
            )
        return Status(*figures, restarted, ratios, odd, left, unknown)

    def uncertainty(self) -> tuple[tuple[float, ...], ...] | None:
        """Give the filter's covariance of the estimate. It is an EKF's, and is not proved.

        Returns:
            A row for each state, or None without a filter. Before the first step, and while the
            estimate is a start that was given, it is the first covariance.

        Example:
            >>> from contract_observer import load, shipped
            >>> observer = load(shipped.plant('pendulum').observer)
            >>> estimate = observer.step(0.0, [0.0], [0.25])
            >>> round(observer.uncertainty()[0][0] ** 0.5, 4)  # the noise of one reading
            0.001
        """
        return self._covariance(self._memory)[0] if self._covariance else None

    def output_values(self) -> tuple[float, ...]:
        """Evaluate the model's outputs at the estimate.

        Returns:
            A value for each of `outputs`. They are NaN if one is not defined there.

        Example:
            >>> from contract_observer import load, shipped
            >>> robot = load(shipped.plant('wheeled_robot').observer)
            >>> robot.reset({'c': 1, 's': 1})
            >>> robot.outputs, round(robot.output_values()[0], 3)
            (('yaw',), 0.785)
        """
        return self._evaluate(self._outputs, self._memory[self._in_memory.u], len(self.outputs))

    def expected(self, u: Sequence[float]) -> tuple[float, ...]:
        """Evaluate the measurements that the estimate implies.

        Args:
            u: The inputs.

        Returns:
            A value for each of `measurements`. They are NaN if one is not defined there.

        Raises:
            InputError: `u` has the wrong length.

        Example:
            >>> from contract_observer import load, shipped
            >>> observer = load(shipped.plant('pendulum').observer)
            >>> observer.reset([0.5, 2.0])
            >>> observer.expected([0.0])
            (0.5,)
        """
        return self._evaluate(self._measure, u, len(self.measurements))

    def innovations(self) -> tuple[float | None, ...]:
        """Compare the last sample's measurements with those that the estimate implies.

        Returns:
            Each measurement, unwrapped and clipped, less its expected value. None for one that was
            missing, and before the first step.

        Example:
            >>> from contract_observer import load, shipped
            >>> observer = load(shipped.plant('pendulum').observer)
            >>> observer.reset([0.0, 0.0])
            >>> estimate = observer.step(0.0, [0.0], [0.25])
            >>> observer.innovations()
            (0.25,)
        """
        memory, at = self._memory, self._in_memory
        rows = zip(self._report[self._in_report.known], memory[at.y], self.expected(memory[at.u]))
        misses = [y - g if known else None for known, y, g in rows]
        for k in self._programs.system.wrapped:
            if (miss := misses[k]) and math.isfinite(miss):
                misses[k] = math.remainder(miss, math.tau)
        return tuple(misses)

    def _evaluate(
        self, function: Callable[..., Any], u: Sequence[float], count: int
    ) -> tuple[float, ...]:
        if len(u) != len(self.inputs):
            _checked('u', u, self.inputs)
        try:
            values: tuple[float, ...] = function(self._estimate, u)[0]
        except (ArithmeticError, ValueError):
            return (math.nan,) * count
        return values


def _broken(limits: Sequence[str], margins: Sequence[float]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(text for text, margin in zip(limits, margins) if margin < 0))


def _checked(label: str, values: Any, names: Sequence[str], absent: bool = False) -> Any:
    """Return one finite float for each name, or None where that is allowed."""
    try:
        if isinstance(values, str):
            raise TypeError
        numbers = tuple(None if value is None and absent else float(value) for value in values)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f'{label} must hold one number for each of {list(names)}.') from None
    if len(numbers) != len(names):
        raise InputError(
            f'{label} must hold one number for each of {list(names)}, and has {len(numbers)}.'
        )
    for name, value in zip(names, numbers, strict=True):
        if value is not None and not math.isfinite(value):
            hint = ' Pass None for a measurement that is missing.' if absent else ''
            raise InputError(f'{name} is {value}, and must be finite.{hint}')
    return numbers
