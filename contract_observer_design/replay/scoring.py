"""The error of estimates against references."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from contract_observer.stream.block import Floats, Integers


@dataclass(frozen=True)
class Score:
    """A state's error at the samples that have a reference. Without any such sample, NaN.

    Attributes:
        samples: How many samples have a reference.
        rms: The root mean square over all of them.
        rms_after_skip: The same without the rows that follow a start or a restart.
        max_after_skip: The largest error without those rows.
    """

    samples: int
    rms: float
    rms_after_skip: float
    max_after_skip: float


class Scorer:
    """Sums up one state's errors. An angle's error does not count whole turns."""

    def __init__(self, is_angle: bool) -> None:
        self._is_angle = is_angle
        self._counts, self._squares = [0, 0], [0.0, 0.0]
        self._largest = 0.0

    def add(self, estimate: float, reference: float, settled: bool, weight: int = 1) -> float:
        """Take one sample, which is `settled` if past the skipped rows, and return its error."""
        error = estimate - reference
        if self._is_angle and math.isfinite(error):
            error = math.remainder(error, math.tau)
        self._counts[settled] += weight
        self._squares[settled] += weight * error * error
        if settled and abs(error) > self._largest:
            self._largest = abs(error)
        return error

    def add_rows(
        self, estimates: Floats, references: Floats, unsettled: int, weights: Integers | int = 1
    ) -> Floats:
        """Do as `add` for many samples, of which the first `unsettled` are skipped rows."""
        with np.errstate(over='ignore', invalid='ignore'):
            errors = estimates - references
            if self._is_angle:
                turning = np.isfinite(errors) & (np.abs(errors) > math.pi)
                rest = np.fmod(errors[turning], math.tau)
                errors[turning] = rest - math.tau * np.rint(rest / math.tau)
            counts, squares = np.broadcast_to(weights, errors.shape), weights * errors * errors
            for settled, rows in enumerate((slice(unsettled), slice(unsettled, None))):
                self._counts[settled] += int(counts[rows].sum())
                # One after another, so that the sum does not depend on how a log is cut up.
                sums = np.append(self._squares[settled], squares[rows]).cumsum()
                self._squares[settled] = float(sums[-1])
        self._largest = float(np.fmax.reduce(np.abs(errors[unsettled:]), initial=self._largest))
        return errors

    def score(self) -> Score:
        """Sum up the samples so far."""
        total, settled = sum(self._counts), self._counts[True]
        return Score(
            total,
            math.sqrt(sum(self._squares) / total) if total else math.nan,
            math.sqrt(self._squares[True] / settled) if settled else math.nan,
            self._largest if settled else math.nan,
        )
