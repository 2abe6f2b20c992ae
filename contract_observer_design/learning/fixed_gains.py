"""Holds a learned observer as it is, and looks for a better proof of it."""

from __future__ import annotations

import math

from contract_observer.algebra.polynomial import Polynomial
from contract_observer.file import ObserverFile
from contract_observer.numbers import rounded
from contract_observer.step.system import explicit_form
from contract_observer_design.arrays import vector
from contract_observer_design.learning.family import Family
from contract_observer_design.sets import Problem
from contract_observer_design.sos import Interior, Solver, TooLarge, strict_interior

# The search for the best rate. Each attempt solves a program, so it stops within 10%.
_GROWTH, _ATTEMPTS, _CLOSE = 4, 9, 1.1
_MOST_TO_REDUCE = 400  # unknowns


def with_fixed_gains(
    source: Problem, solver: Solver, file: ObserverFile, rate: Polynomial
) -> tuple[Problem, Interior] | None:
    """Return the program whose observer moves the estimate just as the file's does.

    `source` is the program that gave the file. The metric stays free: a linear e may be any other,
    and a nonlinear one any multiple of itself.
    """
    try:
        problem = source.at(rate)
    except TooLarge:
        return None
    f, explicit = problem.laws[0].f, explicit_form(file)
    if explicit and problem.basis.linear:
        differences = list(f - problem.E @ vector(explicit.apply(file.law.f)))
    else:
        scale = problem.program.positive_matrix(1)[0, 0]
        pairs = zip([*problem.e, *f], [*file.e, *file.law.f], strict=True)
        differences = [unknown - scale * known for unknown, known in pairs]
    for difference in differences:
        problem.program.require_zero(difference)
    # Just past the best rate a solution shows false kernels. The inverse of a linear e brings long
    # fractions, with which imposing those kernels on a large program can take minutes.
    small = problem.program.count <= _MOST_TO_REDUCE or not problem.basis.linear
    interior = strict_interior(problem.program, solver, reduce=small)
    return (problem, interior) if interior else None


def scaled_rate(rate: Polynomial, factor: float) -> Polynomial:
    """Return about a multiple of a rate, with short coefficients."""
    largest = max(map(abs, rate.table.values()), default=1)
    return rate * (rounded(factor * largest, 2) / largest)


def fastest_proof(source: Problem, solver: Solver, file: ObserverFile) -> ObserverFile:
    """Return the same observer with the best multiple of its rate that can be proved."""
    low, high, found = 1.0, math.inf, []
    for _ in range(_ATTEMPTS if file.law.rate else 0):
        factor = low * _GROWTH if high == math.inf else math.sqrt(low * high)
        program = with_fixed_gains(source, solver, file, scaled_rate(file.law.rate, factor))
        low, high = (factor, high) if program else (low, factor)
        found += [program] if program else []
        if high <= _CLOSE * low:
            break
    proofs = (Family(*program).proved(program[1].point) for program in reversed(found))
    return next(filter(None, proofs), file)
