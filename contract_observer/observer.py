"""The observer that a program holds: `load` it, `reset` it, `step` it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from contract_observer.errors import InputError, ProofError, StepError, suggestion
from contract_observer.file import ObserverFile, read_observer
from contract_observer.files import PathLike
from contract_observer.proof import Verdict, check
from contract_observer.step.general import Effort, GeneralStep
from contract_observer.step.python_code import compile_program
from contract_observer.step.quick import quick_program
from contract_observer.step.system import signal_program, system_of

RULES = ('midpoint', 'trapezoid')


@dataclass(frozen=True)
class Status:
    """How the last step went."""

    iterations: int  # of Newton's method
    residual: float  # the size of its last correction
    damped: bool  # whether the step was stiff, and so moved toward backward Euler
    outside: tuple[str, ...]  # the region's inequalities that the signals broke
    held: tuple[str, ...]  # those at whose edge the estimate was held


def load(path: PathLike, rule: str = 'midpoint', allow_numerical: bool = False) -> Observer:
    """Read an observer file and check its proof.

    `rule` integrates a continuous observer. The midpoint rule keeps the guarantee whatever the
    timestamps; the trapezoid rule needs a constant step.
    """
    file = read_observer(path)
    verdict = check(file)
    if verdict.proof == 'invalid':
        raise ProofError(
            f'{path}: the proof fails: {verdict.reason}. Design or learn the observer again.'
        )
    if verdict.proof == 'numerical' and not allow_numerical:
        raise ProofError(f'{path}: {verdict.summary()} Set allow_numerical to use it all the same.')
    try:
        return Observer(file, verdict, rule)
    except (OverflowError, RecursionError):
        raise InputError(f'{path}: its coefficients or terms are too large to run.') from None


class Observer:
    """A state estimator. Signals are sequences in the order of `states`, `inputs` and so on."""

    def __init__(self, file: ObserverFile, verdict: Verdict, rule: str = 'midpoint') -> None:
        if rule not in RULES:
            raise InputError(f'There is no integration rule {rule!r}.{suggestion(rule, RULES)}')
        model, system = file.model, system_of(file)
        self.model, self.name, self.verdict, self.rule = model, model.name, verdict, rule
        self.file = file
        self.states, self.inputs, self.angles = model.states, model.inputs, model.angles
        self.measurements, self.outputs = tuple(model.measurements), tuple(model.outputs)
        self.sample_time, self.discrete = system.sample_time, system.discrete
        rows = file.covariance or ()
        self.covariance = tuple(tuple(map(float, row)) for row in rows) or None
        self._region = [side.text for side in model.region]
        self._general = GeneralStep(system, rule)
        self._outputs = compile_program(signal_program(system, system.outputs))
        # The generated steps for the handover, and for the time after it.
        self._early: Callable[..., Any] = _give_up
        self._late: Callable[..., Any] = _give_up
        if rule == 'midpoint' or system.discrete:
            self._late = compile_program(quick_program(system), convert=('u', 'y'))
            if system.handover:
                self._early = compile_program(quick_program(system, True), convert=('u', 'y'))
        self.reset()

    def reset(self, state: Sequence[float] | Mapping[str, float] | None = None) -> None:
        """Start again from a state, zero by default. A mapping may name some states only."""
        if isinstance(state, Mapping):
            for name in state:
                if name not in self.states:
                    hint = suggestion(str(name), self.states)
                    raise InputError(f'{self.name} has no state {name!r}.{hint}')
            state = [state.get(name, 0.0) for name in self.states]
        start = [0.0] * len(self.states) if state is None else state
        self._estimate: tuple[float, ...] = _checked('state', start, self.states)
        self._memory: tuple[float, ...] = ()
        self._time = -math.inf
        self._quick: Callable[..., Any] = _give_up
        # What the last general step found, and the memory by which to tell if it is still the last.
        self._unusual: tuple[object, Effort, Sequence[float | None]] = (None, Effort(), ())

    def step(self, t: float, u: Sequence[float], y: Sequence[float | None]) -> tuple[float, ...]:
        """Take the sample at time t, and return the estimate at that time.

        The first step after a reset returns the initial state. A measurement that is None is
        predicted from the model. After InputError or StepError the observer is as it was.
        """
        try:
            t = float(t)
            self._estimate, self._memory = self._quick(
                (t - self._time,), u, y, self._estimate, self._memory
            )
        except (TypeError, ValueError, ArithmeticError):
            # The generated step has met something unusual, or has returned None to say so.
            self._step_with_care(t, u, y)
        self._time = t
        return self._estimate

    def _step_with_care(self, t: float, u: Sequence[float], y: Sequence[float | None]) -> None:
        [t] = _checked('t', [t], ['time'])
        u, y = _checked('u', u, self.inputs), _checked('y', y, self.measurements, absent=True)
        if t <= self._time:
            raise InputError(
                f'Time must increase, and t = {t!r} follows {self._time!r}. '
                'Call reset() to go back.'
            )
        try:
            self._estimate, self._memory = self._general(
                t - self._time, u, y, self._estimate, self._memory
            )
        except (ArithmeticError, ValueError) as error:
            raise StepError(
                f'{self.name} has no finite estimate at t = {t!r} ({error}). Check the size of the '
                'signals, or call reset().'
            ) from None
        self._unusual = (self._memory, self._general.effort, y)
        late = self._kept('age')[0] >= self._general.system.handover
        self._quick = self._late if late else self._early

    def status(self) -> Status:
        """Tell how the last step went."""
        iterations, correction = self._kept('newton') or (0, 0.0)
        effort, bounds = self._unusual[1], self._general.system.bounds
        if self._unusual[0] is not self._memory:
            damped = any(self._kept('damped'))
            if not any(self._kept('breach')):
                return Status(int(iterations), correction, damped, (), ())
            sides = self._general.region.broken(self._estimate, self._kept('u'))
            effort = Effort(damped=damped, broken=frozenset(sides))
        enforced = self._general.system.enforced
        held = dict.fromkeys(self._region[k] for k in sorted(effort.broken) if k in enforced)
        outside = [self._region[k] for k in sorted(effort.broken) if k not in enforced]
        outside += [
            f'{bounds[k][0]:g} <= {self.measurements[k]} <= {bounds[k][1]:g}'
            for k in effort.clipped
        ]
        broken = tuple(dict.fromkeys(outside))
        return Status(int(iterations), correction, effort.damped, broken, tuple(held))

    def output_values(self) -> tuple[float, ...]:
        """Return the model's outputs at the estimate. They are NaN where they are not defined."""
        return self._evaluate(self._outputs, self._last_inputs(), len(self.outputs))

    def expected(self, u: Sequence[float]) -> tuple[float, ...]:
        """Return the measurements that the estimate implies under the inputs u."""
        return self._evaluate(self._general.measure, u, len(self.measurements))

    def innovations(self) -> tuple[float | None, ...]:
        """Return each last measurement less what the estimate implies, None for one that lacked."""
        if not self._memory:
            return (None,) * len(self.measurements)
        measured = self._kept('y')
        given = self._unusual[2] if self._unusual[0] is self._memory else measured
        rows = zip(given, measured, self.expected(self._last_inputs()), strict=True)
        return tuple(None if raw is None else y - g for raw, y, g in rows)

    def _kept(self, key: str) -> tuple[float, ...]:
        return self._memory[self._general.slices[key]]

    def _last_inputs(self) -> Sequence[float]:
        return self._kept('u') or [0.0] * len(self.inputs)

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


def _give_up(*arguments: object) -> None:
    return None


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
