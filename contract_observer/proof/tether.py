"""The premises under which a tether passes the proved observer's convergence on to the estimate."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING

from contract_observer import limits
from contract_observer.proof.arithmetic import ZERO
from contract_observer.proof.budget import require
from contract_observer.proof.facts import Facts
from contract_observer.proof.functions import derivative
from contract_observer.proof.tables import Copier

if TYPE_CHECKING:
    from contract_observer.file import ObserverFile

# Any positive slack and rate give convergence in the end. These limits keep that end in sight: the
# tether may be at most TETHER_LAG times as slow as the proved observer.
MOST_SLACK, TETHER_LAG, SLOWEST_TETHER = 1000, 1000, Fraction(1, 10**15)


def check_tether(file: ObserverFile, facts: Facts, always: bool) -> None:
    """Require that a filter is tethered, by a radius that fades as the error does, or `always`."""
    tether = file.tether
    require(tether or not file.filter, 'its filter has no tether')
    if not tether:
        return
    require(file.filter, 'its tether has no filter')
    most = 10**limits.SIZE_EXPONENT
    for size in (*tether.errors, *tether.innovations):
        require(1 <= size * most <= most**2, 'a size in its tether is not positive, or extreme')
    require(1 <= tether.slack <= MOST_SLACK, f'its slack is not from 1 to {MOST_SLACK}')
    rate, proved = Copier().polys((tether.rate, file.law.rate))
    require(rate.signals <= set(file.model.inputs), "its tether's rate is not in the inputs")
    derivative(rate, {})
    fades = facts.span(rate).low >= SLOWEST_TETHER or not always
    keeps_up = facts.span(rate * TETHER_LAG - proved).low >= ZERO
    require(fades and keeps_up, 'its tether may tighten too slowly, or not at all')
