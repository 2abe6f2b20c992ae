"""Fits a filter to logs: its noise, the timing of its inputs, and its rule for outliers.

It makes the readings most likely. With references it also lowers the error against them, and takes
that result if it is better by more than chance. Without any, it checks on readings that are further
apart that it has not taken a sensor's noise for motion.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize

from contract_observer.file import Filter, ObserverFile
from contract_observer.model.structure import INPUT_TIMINGS
from contract_observer.observer import Observer
from contract_observer_design.analysis.states import integrals
from contract_observer_design.arrays import Flags, Floats
from contract_observer_design.filtering.runner import Filtered, FilterRunner
from contract_observer_design.filtering.settings import rms, size_of
from contract_observer_design.logs.segment import Segment

Step = Callable[..., Sequence[float]]

_SAMPLES, _PIECE = 8000, 4000  # the time to fit grows with them
_FACTORS = (10, 3, 1.5)  # by which a level is moved, in each round
_LONGEST_WALK = 5
# In the cost, which is a logarithm of errors, a smaller gain is more likely chance. A move of
# every level at once must gain more, and so must a rule for outliers, which slows down real jumps.
_WORTHWHILE, _CLEARLY = 0.002, 0.015
# The last search is held near its start, so that a level which the data says nothing of stays.
_PRIOR, _REACH, _MOST_RUNS = 5e-4, 4.0, 200
_FAINT = 0.01  # of an input's own motion: its noise at first, if the model gives none
# A fit to references gains about this much, over the number of samples, from their chance alone.
_CHANCE = 10
# Without references, a fit to every eighth reading is taken if it predicts those so much better.
# Where a filter copies a sensor whose noise lasts, up to log(2) / 2 = 0.35 is to be gained.
_STRIDE, _OTHER_NOISE = 8, 0.15
_STARTS, _START_SAMPLES = 12, 100
_OUTLIERS = ''  # stands for their threshold among the names of the levels
_FEW = 200  # samples
_FAR = 10  # times the model's noise, either way
_BAND, _HELD = 1.96, 0.95  # a Gaussian's band, in deviations, and the share that it holds
_MOST_SURPRISING = 1.3  # the innovations' size over their covariance's; the runtime complains at 2


@dataclass(frozen=True)
class _Choice:
    noise: Mapping[str, float]
    timing: str
    order: int = 4
    outliers: float | None = None
    width: float = 1.0  # a factor on the first deviations

    def scaled(self, names: Sequence[str], factor: float) -> _Choice:
        noise = {name: level * factor ** (name in names) for name, level in self.noise.items()}
        outliers = self.outliers and self.outliers * factor ** (_OUTLIERS in names)
        return replace(self, noise=noise, outliers=outliers)


def new_readings(data: Segment) -> Floats:
    """Return the measurements as a filter takes them: NaN where one is held or interpolated."""
    return np.where(False if data.reused is None else data.reused, np.nan, data.measurements)


def roughness(data: Sequence[Segment]) -> list[float]:
    """Return each measurement's noise, if that is white and the plant is smooth, or else zero."""
    columns = np.concatenate([new_readings(part) for part in data]).T
    bends = (np.diff(column[np.isfinite(column)], 2)[:, None] for column in columns)
    return [float(rms(bend)[0]) / math.sqrt(6) for bend in bends]


def on_the_turn_of(file: ObserverFile, estimates: Floats, targets: Floats) -> Floats:
    """Move each angle that a file gives only up to whole turns to the turn of its target."""
    free = [state in file.free_angles for state in file.model.states]
    with np.errstate(invalid='ignore'):
        turns = np.nan_to_num(np.round((estimates - targets) / math.tau), posinf=0, neginf=0)
    return np.asarray(estimates - math.tau * turns * free)


def calls(observer: Observer, data: Segment) -> tuple[Step, Sequence[tuple[Any, ...]]]:
    """Return a step and its arguments at each sample, which feed an observer as the node does."""
    if data.reused is None or not observer._programs.takes_fresh:
        return observer.step, data.samples
    # A filter that starts has seen no reading.
    reused = [[], *(np.flatnonzero(row).tolist() for row in data.reused[1:])]
    return observer._step_reusing, [(*sample, k) for sample, k in zip(data.samples, reused)]


def fitted_filter(
    file: ObserverFile,
    start: Filter,
    data: Sequence[Segment],
    fitted: Sequence[Flags],
    on_run: Callable[[], object],
    warnings: list[str],
) -> FilterRunner:
    """Improve a filter on the samples that are marked as `fitted`."""
    model, search = file.model, _Search(file, start, data, fitted, on_run)
    first = search.best
    likely = search.descend(first)
    # From a sensor's noise that is far off, the search can end where it ignores or copies it.
    rough = dict(zip(model.measurements, roughness(data), strict=True))
    if far := {y: x for y, x in rough.items() if x and not 1 / _FAR < x / first.noise[y] < _FAR}:
        second = replace(first, noise={**first.noise, **far})
        if (better := search.clearly_better_than(likely, second)) is not None:
            first, likely = second, better
        search.take(likely)
    if search.use_references():
        search.descend(first)
        # Errors change little with the levels of noise, so they tell those less well.
        search.offer(likely, -_CHANCE / search.samples)
        search.calibrate()
        # The likelihood is a Gaussian's, so only references can judge a rule for outliers.
        search.try_outliers()
    else:
        # Noise that lasts for some samples passes for motion, but not in readings further apart.
        sparse = _Search(file, start, [_thinned(part) for part in data], fitted, on_run)
        if (other := sparse.clearly_better_than(likely, sparse.best)) is not None:
            search.take(other)
            warnings.append(
                'The errors in this data last for several samples, so the filter was fitted to '
                f'readings {_STRIDE} apart. If they are real motion, it may follow too slowly. A '
                'reference would settle that.'
            )
        search.calibrate()
    # What costs time in each step must earn it.
    for name in (name for name in model.inputs if name not in model.noise):
        search.offer(search.best.scaled([name], 0), -_WORTHWHILE)
    search.offer(replace(search.best, order=2), -_WORTHWHILE)
    best = search.capped(search.best)
    noise = {name: size_of(level) for name, level in best.noise.items() if level}
    outliers = size_of(best.outliers) if best.outliers else None
    first_deviations = tuple(size_of(best.width * float(x)) for x in start.initial_deviation)
    spec = replace(start, noise=noise, input_timing=best.timing, order=best.order)
    return FilterRunner(file, replace(spec, outliers=outliers, initial_deviation=first_deviations))


def _thinned(data: Segment) -> Segment:
    """Leave a filter only one in every few new readings of each measurement."""
    there = ~np.isnan(new_readings(data))
    return replace(data, reused=~there | (there.cumsum(axis=0) % _STRIDE != 1))


class _Search:
    def __init__(
        self,
        file: ObserverFile,
        start: Filter,
        data: Sequence[Segment],
        fitted: Sequence[Flags],
        on_run: Callable[[], object],
    ) -> None:
        self._file, self._on_run = file, on_run
        self._runners: dict[tuple[str, int], FilterRunner] = {}
        pieces = [
            (part[k : k + _PIECE], flags[k : k + _PIECE])
            for part, flags in zip(data, fitted, strict=True)
            for k in range(0, max(len(part) - _PIECE // 10, 1), _PIECE)
        ][:: math.ceil(sum(map(len, data)) / _SAMPLES)]
        self._data = [part for part, _ in pieces]
        length = min(_START_SAMPLES, max(map(len, self._data)) // 4)
        starts = [
            (part[k : k + length], flags[k : k + length])
            for part, flags in pieces
            for k in range(0, len(part) - length + 1, length)
        ]
        self._starts = starts[:: math.ceil(len(starts) / _STARTS)]
        self._counted = np.concatenate([x & (np.arange(len(x)) > len(x) // 10) for _, x in pieces])
        self._targets = np.concatenate([part.targets for part in self._data])[self._counted]
        self._referenced = rms(self._targets) > 0
        self.samples, self._by_references = len(self._targets), False
        motion = np.concatenate([part.inputs for part in data]).std(axis=0)
        faint = {name: size_of(_FAINT * x) for name, x in zip(file.model.inputs, motion) if x}
        self._start = replace(start, noise=faint | dict(start.noise))
        self.best = _Choice({k: float(x) for k, x in self._start.noise.items()}, start.input_timing)
        self._least = math.inf
        names, stated = file.model.states, file.model.noise
        exact = {k: j for k, j in integrals(file.model).items() if not stated.get(names[k])}
        self._integrals = {names[k]: names[j] for k, j in exact.items() if j not in exact}
        self._step = float(np.median(np.concatenate([np.diff(part.time) for part in data])))

    def capped(self, choice: _Choice) -> _Choice:
        """Without references, give an integral no more noise than its integrand gains in a step.

        With any more, a vibration of a position could pass for noise that its speed does not share.
        """
        if self._referenced.any():
            return choice
        noise, share = choice.noise, self._step / math.sqrt(12)
        caps = {x: min(noise[x], share * noise[rate]) for x, rate in self._integrals.items()}
        return replace(choice, noise={**noise, **caps})

    def use_references(self) -> bool:
        """Judge by the error from now on, if there are references. `descend` must come next."""
        self._by_references = bool(self._referenced.any())
        return self._by_references

    def descend(self, choice: _Choice) -> _Choice:
        """Start again from a choice, with coarse moves of one setting and then fine ones of all."""
        self.take(choice)
        model = self._file.model
        groups = [model.states, *([name] for name in choice.noise)]
        for factor in _FACTORS:
            for timing in INPUT_TIMINGS if model.inputs and not model.discrete else ():
                self.offer(replace(self.best, timing=timing))
            for group in ([[_OUTLIERS]] if choice.outliers else []) + groups:
                self._walk(group, factor)
        self.offer(self._polished(self.best), _CLEARLY)
        return self.best

    def clearly_better_than(self, other: _Choice, start: _Choice) -> _Choice | None:
        """Descend, and return the result if another choice is far less likely."""
        readings = np.concatenate([new_readings(part) for part in self._data])[self._counted]
        count = np.isfinite(readings).any(axis=1).sum()
        if count <= _CHANCE:
            return None
        self.descend(start)
        gain = self._cost(other) - self._least
        return self.best if gain > max(_OTHER_NOISE, _CHANCE / count) else None

    def try_outliers(self) -> None:
        """Take a rule for outliers if it gains clearly, and does not slow a start."""
        plain = self.best
        self.descend(replace(plain, outliers=1.0))
        self.calibrate()
        if self._start_error(self.best) > self._start_error(plain) + _CLEARLY:
            self.take(plain)
        self.offer(plain, -_CLEARLY)

    def take(self, choice: _Choice) -> None:
        """Take a choice, whatever it costs."""
        self.best, self._least = choice, self._cost(choice)

    def offer(self, choice: _Choice, gain: float = _WORTHWHILE) -> bool:
        """Take a choice if it lowers the cost by at least so much."""
        cost = math.inf if choice == self.best else self._cost(choice)
        if better := cost < self._least - gain:
            self.best, self._least = choice, cost
        return better

    def _polished(self, choice: _Choice) -> _Choice:
        """Move all levels of noise together, to the nearest minimum."""

        def at(moves: Floats) -> _Choice:
            levels = np.exp(moves) * list(choice.noise.values())
            return replace(choice, noise=dict(zip(choice.noise, levels.tolist())))

        def cost(moves: Floats) -> float:
            return min(self._cost(at(moves)), self._least + 10) + _PRIOR * float(moves @ moves)

        start = np.zeros(len(choice.noise))
        options = {'eps': 1e-3, 'ftol': 2e-4, 'gtol': 2e-3, 'maxfun': _MOST_RUNS}
        bounds = [(-_REACH, _REACH)] * len(start)
        return at(minimize(cost, start, method='L-BFGS-B', bounds=bounds, options=options).x)

    def _walk(self, names: Sequence[str], factor: float) -> None:
        """Raise some levels of noise, or else lower them, for as long as that helps."""
        for change in (factor, 1 / factor):
            steps = 0
            while steps < _LONGEST_WALK and self.offer(self.best.scaled(names, change)):
                steps += 1
            if steps:
                return

    def calibrate(self) -> None:
        """Scale all noise alike, which hardly moves the estimate, so that the covariance is honest.

        Its bands must hold the errors against any references, and it must cover the innovations.
        Where every state has a reference, the innovations need only raise no alarm.
        """
        found = self._run(self.best)
        errors = abs(found.estimates - self._targets) / np.sqrt(found.variances)
        [innovations] = rms(np.sqrt(found.surprises).reshape(-1, 1))
        sizes = [innovations / (_MOST_SURPRISING if self._referenced.all() else 1)]
        if self._by_references:
            # Neighbouring errors are alike, so in a short log the innovations tell more.
            trust = self.samples / (self.samples + _FEW)
            wanted = np.nanquantile(errors, _HELD) / _BAND
            sizes.append(wanted**trust * innovations ** (1 - trust))
        if 0 < (factor := float(np.max(sizes))) < math.inf:
            choice = self.best.scaled(list(self.best.noise), factor).scaled([_OUTLIERS], 1 / factor)
            if innovations and not self._file.model.initial_deviation:
                # Noise above the readings' scatter slows a start, unless P is as much wider.
                choice = replace(choice, width=max(factor / innovations, 1.0))
            self.take(choice)

    def _filtered(self, choice: _Choice, data: Segment) -> Filtered:
        choice, key = self.capped(choice), (choice.timing, choice.order)
        if key not in self._runners:
            spec = replace(self._start, input_timing=choice.timing, order=choice.order)
            self._runners[key] = FilterRunner(self._file, spec)
        # The first covariance is compiled in, so everything else shrinks instead of it growing.
        own = choice.scaled(list(choice.noise), 1 / choice.width).scaled([_OUTLIERS], choice.width)
        x, w = self._runners[key].run(data, None, own.noise, own.outliers), choice.width**2
        estimates = on_the_turn_of(self._file, x.estimates, data.targets)
        return Filtered(estimates, x.variances * w, x.spreads * w, x.surprises / w)

    def _run(self, choice: _Choice) -> Filtered:
        results = [vars(self._filtered(choice, part)) for part in self._data]
        self._on_run()
        joined: dict[str, Floats] = {k: np.concatenate([x[k] for x in results]) for k in results[0]}
        return Filtered(**{key: values[self._counted] for key, values in joined.items()})

    def _error(self, errors: Floats) -> float:
        shares = rms(errors)[self._referenced] / rms(self._targets)[self._referenced]
        return math.log(math.hypot(*shares) + 1e-300)

    def _start_error(self, choice: _Choice) -> float:
        """Start the filter afresh at places all along the data, and score its first moments."""
        errors = [(self._filtered(choice, x).estimates - x.targets)[k] for x, k in self._starts]
        return self._error(np.concatenate(errors))

    def _cost(self, choice: _Choice) -> float:
        found = self._run(choice)
        if self._by_references:
            cost = self._error(found.estimates - self._targets)
        else:
            # The common scale of all noise is at its most likely value, whatever the choice has.
            cost = (
                float(np.log(np.nanmean(found.surprises)) + np.nanmean(np.log(found.spreads))) / 2
            )
        return cost if math.isfinite(cost) else math.inf
