"""What a proof needs of a model's region: that it is convex, and has a point."""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from typing import TYPE_CHECKING

from contract_observer.proof.arithmetic import Poly
from contract_observer.proof.budget import Budget, OverBudget, Refuted
from contract_observer.proof.convexity import first_gap, is_round_in
from contract_observer.proof.tables import Copier
from contract_observer.proof.witness import has_point

if TYPE_CHECKING:
    from contract_observer.model import Model


class NotConvex(Refuted):
    """The inequality with this index may leave the region not convex."""

    def __init__(self, index: int, signals: str, advice: str) -> None:
        super().__init__(f'its region is not known to be convex in the {signals}')
        self.index = index
        self.message = f'may not be convex in the {signals}, which the proof needs. {advice}'


def require_convex(model: Model, region: Sequence[Poly]) -> None:
    """Refute a region that the way from the estimate to the state, or between inputs, may leave."""
    states = set(model.states)
    for k, g in enumerate(region):
        if not is_round_in(states, g):
            advice = (
                'Use limits that are linear in the states, such as -1 <= x <= 1, or a ball, such '
                'as x^2 + y^2 <= 1.'
            )
            raise NotConvex(k, 'states', advice)
    if not model.discrete and (gap := first_gap(states, region)) is not None:
        advice = (
            'The observer joins two samples of an input by a straight line, which must stay in the '
            'region. Use limits without a gap, such as 1 <= u <= 5 or x^2 + u^2 <= 1.'
        )
        raise NotConvex(gap, 'inputs', advice)


def check_region(model: Model) -> None:
    """Raise InputError, with the line at fault, for a region that the checker would refuse."""
    try:
        with Budget():
            region = Copier().polys(model.limits)
            require_convex(model, region)
    except NotConvex as fault:
        raise model.region[fault.index].source.error(fault.message) from None
    except OverBudget as reason:
        raise model.source.mapping()['region'].error(f'must be simpler: {reason}.') from None
    if not _has_point(region):
        others = range(len(region) - 1)
        last = bisect.bisect(others, False, key=lambda k: not _has_point(region[: k + 1]))
        raise model.region[last].source.error(
            'leaves the region empty, or too thin to find a point in. Check the limits and their '
            'order.'
        )


def _has_point(region: Sequence[Poly]) -> bool:
    try:
        with Budget():
            return has_point(region)
    except OverBudget:
        return False
