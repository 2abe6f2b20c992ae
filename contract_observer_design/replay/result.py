"""What a run over a log gives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from contract_observer_design.logs import Reading
from contract_observer_design.replay.scoring import Score


@dataclass(frozen=True)
class RunResult:
    """What a run gave.

    Attributes:
        rows: The samples that gave an estimate.
        proof: 'exact' or 'numerical'.
        errors: The score of each state that has a reference.
        residuals: For each measurement, the RMS of y - g(estimate) after the skipped rows, from
            a sample of the rows.
        dropped: How much was left out, by cause.
        doubts: For each reason why the proof did not cover a step, such as a stale signal or a
            broken inequality of the region, the rows that it concerns.
        left_region: Whether a signal left the model's region, or the estimate met its edge.
        resets: How often the observer started again.
        warnings: What a user should know, as sentences.
        reading: How the log was read.
        filter: Whether a filter ran.
        filter_restarts: In how many rows the tether restarted it.
        first_filter_restart: The seconds from the first row to the first of those, or None.
        innovation_ratios: For each measurement, the usual size of the filter's innovations over
            what its noise explains, after the skipped rows. About 1 is right.
        surprising: For each measurement, the rows in which that ratio was above 2, if any.
        guarantee: 'converges', 'converges_in_motion' or 'bounded'. None for a numerical proof.
        uncovered: The states of which nothing is proved.
        convergence: Whether the first guess was forgotten by the last row, in words. None unless
            that depends on the motion.
        converged_after: The seconds from the last start to the row since which it was, or None.
        unknown: The covered states that still depend on the first guess at the last row.
        rejected: For each measurement, the readings that the filter left out as outliers, if any.
    """

    rows: int
    proof: str
    errors: Mapping[str, Score]
    residuals: Mapping[str, float]
    dropped: Mapping[str, int]
    doubts: Mapping[str, int]
    left_region: bool
    resets: int
    warnings: tuple[str, ...]
    reading: Reading
    filter: bool = False
    filter_restarts: int = 0
    first_filter_restart: float | None = None
    innovation_ratios: Mapping[str, float] = field(default_factory=dict)
    surprising: Mapping[str, int] = field(default_factory=dict)
    guarantee: str | None = None
    uncovered: tuple[str, ...] = ()
    convergence: str | None = None
    converged_after: float | None = None
    unknown: tuple[str, ...] = ()
    rejected: Mapping[str, int] = field(default_factory=dict)
