"""Step an observer through a block, and look back at some of those steps afterwards."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import takewhile
from typing import Any

import numpy as np

from contract_observer.errors import InputError, StepError
from contract_observer.observer import Observer
from contract_observer.step.kalman_set.step import FORGOTTEN
from contract_observer.step.tether import SURPRISING
from contract_observer.stream.block import Floats, SampleBlock, rows_of

_State = tuple[Any, Any, Any]  # an observer's estimate, memory and report


class BlockSteps:
    """The steps through as much of a block as the observer can take, which is then `block`.

    `values` has a row of the states and the outputs for each. `notable` lists the rows in which a
    limit was met, the filter was restarted or surprised, or other states became unknown. Those and
    the `wanted`, which rise, can be revisited. To keep every step would add a third to its time.
    """

    def __init__(
        self, observer: Observer, block: SampleBlock, seconds: Floats, wanted: Iterable[int]
    ) -> None:
        self._observer = observer
        self._kept: dict[int, _State] = {}
        self.notable: list[int] = []
        states = self._step(block, seconds, range(len(block)) if observer.outputs else wanted)
        self.values: Floats = np.fromiter(states, float, len(states)).reshape(
            -1, len(observer.states)
        )
        self.block = block[: len(self.values)]
        if observer.outputs and states:
            outputs = [observer.output_values() for _ in self.revisit(range(len(self.values)))]
            self.values = np.hstack([self.values, outputs])

    def revisit(self, rows: Iterable[int]) -> Iterator[int]:
        """Yield each row while the observer is as it was after that step."""
        observer, kept = self._observer, self._kept
        present = observer._estimate, observer._memory, observer._report
        try:
            for row in rows:
                observer._estimate, observer._memory, observer._report = kept[row]
                yield row
        finally:
            observer._estimate, observer._memory, observer._report = present

    def _step(self, block: SampleBlock, seconds: Floats, wanted: Iterable[int]) -> list[float]:
        """Do what `Observer.step` does for each row, until one fails. Return all the states."""
        observer, kept, is_notable = self._observer, self._kept, _notability(self._observer)
        lengths = np.diff(seconds, prepend=observer._time).tolist()
        keeps = [False] * len(block)
        for row in takewhile(len(block).__gt__, wanted):
            keeps[row] = True
        rows = zip(zip(lengths), rows_of(block.inputs), rows_of(block.measurements), keeps)
        ordinary, width = observer._ordinary, len(observer.states)
        estimate, memory, report = observer._estimate, observer._memory, observer._report
        states: list[float] = []
        for h, u, y, keep in rows:
            try:
                estimate, memory, report = ordinary(h, u, y, estimate, memory)
            except (TypeError, ValueError, ArithmeticError):
                self._stand_at((estimate, memory, report), seconds[: len(states) // width])
                try:
                    observer._step_with_care(float(seconds[len(states) // width]), u, y)
                except (StepError, InputError):
                    break
                estimate, memory, report = observer._estimate, observer._memory, observer._report
                ordinary = observer._ordinary
            if is_notable and is_notable(memory, report):
                self.notable.append(len(states) // width)
                keep = True
            if keep:
                kept[len(states) // width] = estimate, memory, report
            states += estimate
        self._stand_at((estimate, memory, report), seconds[: len(states) // width])
        return states

    def _stand_at(self, state: _State, seconds: Floats) -> None:
        observer = self._observer
        observer._estimate, observer._memory, observer._report = state
        if len(seconds):
            observer._time = float(seconds[-1])


def _notability(observer: Observer) -> Callable[[Any, Any], bool] | None:
    """Return the test of a step's memory and report, or None if no step can be notable."""
    is_troubled, left = _trouble(observer), observer._left
    if not left:
        return is_troubled
    last: list[bool] = []

    def is_notable(memory: Any, report: Any) -> bool:
        unknown = [share > FORGOTTEN for share in left(memory)[0]]
        changed, last[:] = unknown != last, unknown
        return changed or bool(is_troubled and is_troubled(memory, report))

    return is_notable


def _trouble(observer: Observer) -> Callable[[Any, Any], bool] | None:
    bounds = [bound for pair in observer._programs.system.bounds for bound in pair]
    limited = bool(observer.model.region) or any(map(math.isfinite, bounds))
    if not (tether := observer._in_tether):
        return (lambda memory, report: min(report) < 0) if limited else None
    restarted, surprise, most = tether.restarted, tether.surprise, SURPRISING**2
    return lambda memory, report: (
        memory[restarted] > 0
        or max(memory[surprise] or (0,)) > most
        or (limited and min(report) < 0)
    )
