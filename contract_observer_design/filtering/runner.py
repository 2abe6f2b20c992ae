"""Runs a filter alone over recorded data, with the runtime's own code and any levels of noise."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from contract_observer.file import Filter, ObserverFile
from contract_observer.step.covariance import packed
from contract_observer.step.filter import FilterCode, settings_of
from contract_observer.step.precision import DOUBLE
from contract_observer.step.python_code import Linker
from contract_observer.step.system import system_of
from contract_observer_design.arrays import Floats
from contract_observer_design.logs.segment import Segment


@dataclass(frozen=True)
class Filtered:
    """What a filter gave at each sample. From where it breaks down, every value is infinite."""

    estimates: Floats
    variances: Floats
    spreads: Floats  # the variance that each innovation should have had; NaN without a reading
    surprises: Floats  # its square over that


class FilterRunner:
    """A compiled filter. Of `spec`, only the noise and `outliers` can change between runs."""

    def __init__(self, file: ObserverFile, spec: Filter) -> None:
        self.model, self.spec, self._turning = file.model, spec, file.free_angles
        code, compile = FilterCode(file.model, system_of(file), spec, DOUBLE), Linker().compile
        self._locate, self._begin = compile(code.locate), compile(code.begin)
        self._advance = compile(code.advance)

    def run(
        self,
        data: Segment,
        start: Sequence[float] | None = None,
        noise: Mapping[str, float] | None = None,
        outliers: float | None = None,
    ) -> Filtered:
        """Filter data whose angles are unwrapped. Without a start, take the first readings."""
        n, m, advance = len(self.model.states), len(self.model.measurements), self._advance
        levels = noise or {name: float(x) for name, x in self.spec.noise.items()}
        settings = settings_of(self.model, levels, outliers or float(self.spec.outliers or 0))
        there = ~np.isnan(data.measurements) & (True if data.reused is None else ~data.reused)
        columns = (data.inputs, np.nan_to_num(data.measurements), there * 1.0)
        (before, y, fresh), *rest = zip(*(column.tolist() for column in columns))
        rows, first = [], [float(x * x) for x in self.spec.initial_deviation]
        for k, (name, usual) in enumerate(zip(self.model.states, self.spec.initial_state)):
            if start is not None and name not in self._turning:  # as the tethered step doubts it
                first[k] = max(first[k], (start[k] - float(usual)) * (start[k] - float(usual)))
        with contextlib.suppress(ArithmeticError, ValueError):
            if start is None:
                [start] = self._locate(
                    before, y, fresh, [*map(float, self.spec.initial_state)], settings
                )
            x, P = self._begin(before, y, fresh, start, first, settings)
            rows.append(x + P + (math.nan,) * 2 * m)
            for h, (u, y, fresh) in zip(np.diff(data.time).tolist(), rest):
                x, P, surprises, spreads = advance((h,), before, u, y, fresh, x, P, settings)
                rows.append(x + P + spreads + surprises)
                before = u
        places = packed(n)
        table = np.full((len(data), n + len(places) + 2 * m), math.inf)
        table[: len(rows)] = np.reshape(rows, (-1, table.shape[1]))
        table[np.maximum.accumulate(~np.isfinite(table[:, : n + len(places)]).all(axis=1))] = np.inf
        estimates, P, *others = np.split(table, np.cumsum([n, len(places), m]), axis=1)
        spreads, surprises = (np.where(there, values, np.nan) for values in others)
        return Filtered(estimates, P[:, [i == j for i, j in places]], spreads, surprises)
