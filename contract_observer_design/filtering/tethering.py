"""Sets the tether from how the proved observer and the filter do on the same data.

Any tether is sound. A good one is just loose enough that it never restarts a healthy filter.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from contract_observer.algebra.polynomial import Polynomial
from contract_observer.errors import Error
from contract_observer.file import Filter, ObserverFile, Tether
from contract_observer.numbers import rounded
from contract_observer.observer import Observer
from contract_observer.plant import usual_step
from contract_observer.proof import Verdict
from contract_observer_design.arrays import Floats
from contract_observer_design.filtering.runner import FilterRunner
from contract_observer_design.filtering.settings import rms, size_of
from contract_observer_design.logs.segment import Segment

SLACK = 4
# The radius fades half as fast as the proved error, and remembers at least so many samples.
_SHARE_OF_RATE, _FEWEST_SAMPLES = Fraction(1, 2), 10
_SAMPLES_WITHOUT_RATE = 200
PEAK = 3  # a usual error is at least the largest over this, since errors are seldom Gaussian
_ERROR_WITHOUT_DATA = 0.03  # of the first deviation
UNCHECKED = Verdict('invalid', '', '', 0.0, (), (), reason='it is still being made')


@dataclass(frozen=True)
class SideBySide:
    """Both stages on the same samples, after the filter's first transient."""

    data: Segment
    observer: Floats
    innovations: Floats  # the observer's
    filter: Floats
    variances: Floats


def side_by_side(
    file: ObserverFile, runner: FilterRunner, runs: Sequence[Segment], rule: str = 'midpoint'
) -> Iterator[SideBySide]:
    """Run the filter, and the observer from its settled estimate. A run that breaks is left out."""
    observer = Observer(file.without_filter(), UNCHECKED, rule)
    for run in runs:
        filtered, first, rows = runner.run(run), len(run) // 10, []
        with contextlib.suppress(Error):
            observer.reset(filtered.estimates[first].tolist())
            for sample in run.samples[first:]:
                rows.append((*observer.step(*sample), *observer.innovations()))
            z, misses = np.split(np.array(rows, float), [len(observer.states)], axis=1)
            if np.isfinite(filtered.estimates).all():
                rest = filtered.estimates[first:], filtered.variances[first:]
                yield SideBySide(run[first:], z, misses, *rest)


def tethered(file: ObserverFile, spec: Filter, pairs: Sequence[SideBySide]) -> ObserverFile:
    """Return the file with a filter and its tether. Without any data, the tether is a loose one."""
    model = file.model
    errors = _ERROR_WITHOUT_DATA * np.array(spec.initial_deviation, float)
    innovations = np.array([spec.noise[name] for name in model.measurements], float)
    if pairs:
        # The filter's error is independent of its distance from another estimate.
        apart = np.concatenate([pair.observer - pair.filter for pair in pairs])
        doubt = np.sqrt(np.median(np.concatenate([pair.variances for pair in pairs]), axis=0))
        errors = np.hypot(np.maximum(rms(apart), abs(apart).max(axis=0) / PEAK), doubt)
        misses = rms(np.concatenate([pair.innovations for pair in pairs]))
        innovations = np.where(misses > 0, misses, innovations)
    errors = errors[[model.states.index(state) for state in file.states]]
    sizes = (tuple(map(size_of, values)) for values in (errors, innovations))
    return replace(file, filter=spec, tether=Tether(_rate(file), Fraction(SLACK), *sizes))


def _rate(file: ObserverFile) -> Polynomial:
    rate, h = file.law.rate, usual_step(file.model)
    if rate.variables() and not file.law.H:
        return rate * _SHARE_OF_RATE
    wanted = float(rate.constant * _SHARE_OF_RATE) or 1 / (_SAMPLES_WITHOUT_RATE * h)
    return Polynomial.of(rounded(max(min(wanted, 1 / (_FEWEST_SAMPLES * h)), wanted / 100), 3))
