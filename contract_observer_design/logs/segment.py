"""A recording as arrays: what a log gives, and what `learn` and `compare` work on."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from contract_observer_design.arrays import Flags, Floats, Integers

StepArguments = tuple[float, list[float], list[float | None]]


@dataclass(frozen=True)
class Segment:
    """A stretch of a recording in which time only advances. Each array has a row for each sample.

    `len(segment)` counts the samples, and `segment[100:200]` is a segment of some of them.

    Attributes:
        start: The stamp at which `time` is zero, in nanoseconds.
        time: Seconds since `start`.
        inputs: Finite, with a column for each of the plant's inputs.
        measurements: NaN where absent or stale. Angles are as logged, and may be wrapped.
        references: By state, for the states that have one; NaN where it is unknown.
        reused: True for each measurement that is held or interpolated, and so is no new reading
            to a filter. None if there is no such measurement.
    """

    start: int
    time: Floats
    inputs: Floats
    measurements: Floats
    references: Mapping[str, Floats]
    reused: Flags | None = None

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | Integers) -> Segment:
        references = {name: values[rows] for name, values in self.references.items()}
        arrays = (self.time[rows], self.inputs[rows], self.measurements[rows])
        reused = None if self.reused is None else self.reused[rows]
        return Segment(self.start, *arrays, references, reused)

    @functools.cached_property
    def samples(self) -> list[StepArguments]:
        """The time, inputs and measurements of each sample, as `Observer.step` takes them."""
        measurements = self.measurements.astype(object)
        measurements[np.isnan(self.measurements)] = None
        return list(zip(self.time.tolist(), self.inputs.tolist(), measurements.tolist()))

    @functools.cached_property
    def targets(self) -> Floats:
        """The references side by side, in their order."""
        return np.column_stack(list(self.references.values()))

    @property
    def referenced(self) -> Flags:
        """Whether each column of `targets` is known anywhere."""
        return np.asarray(~np.isnan(self.targets).all(axis=0))

    def with_targets(self, targets: Floats) -> Segment:
        """Return the segment with other values for its references."""
        return replace(self, references=dict(zip(self.references, targets.T, strict=True)))


def unwrap(angles: Floats) -> None:
    """Remove the jumps of a whole turn from a column, in place. Unknown values are passed over."""
    known = np.isfinite(angles)
    angles[known] = np.unwrap(angles[known])
