"""Which readings show that the plant has left its region."""

from __future__ import annotations

import math
from collections.abc import Sequence

from contract_observer.algebra.polynomial import Polynomial
from contract_observer.file import ObserverFile
from contract_observer.proof.budget import Budget, OverBudget, Refuted
from contract_observer.proof.facts import Facts
from contract_observer.proof.intervals import Range
from contract_observer.proof.tables import Copier

_DEVIATIONS = 5  # Gaussian noise goes so far to one side in one sample of three million


def plausible_readings(file: ObserverFile) -> Sequence[tuple[float, float]]:
    """Return the range outside which each measurement speaks of a plant beyond its region.

    Clipping moves a reading toward the true value, so it costs the guarantee nothing. A reading
    beyond its bound is only evidence, and is none if noise explains it, or if the bound holds
    outside the region too, as that of a cosine does.
    """
    model, found = file.model, []
    noise = file.filter.noise if file.filter else model.noise
    for name, g in zip(model.measurements, model.equations.g, strict=True):
        low, high = file.bounds.get(name, (None, None))
        anywhere = _range_anywhere(g) if name in file.bounds else Range()
        room = _DEVIATIONS * float(noise.get(name, 0))
        least = -math.inf if low is None or low <= anywhere.low else float(low) - room
        most = math.inf if high is None or high >= anywhere.high else float(high) + room
        found.append((least, most))
    return found


def _range_anywhere(g: Polynomial) -> Range:
    try:
        with Budget():
            return Facts().span(Copier().poly(g))
    except (Refuted, OverBudget):  # g needs the region to be defined
        return Range()
