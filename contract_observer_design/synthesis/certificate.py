"""Turns a solver's point into an observer file that the checker accepts."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from contract_observer.algebra.polynomial import Polynomial
from contract_observer.errors import InputError, ProofError
from contract_observer.file import (
    Identity,
    Law,
    Multiple,
    ObserverFile,
    Square,
    direction,
    format_observer,
    observer_from,
)
from contract_observer.files import PathLike, atomic_write
from contract_observer.numbers import rounded
from contract_observer.proof import Verdict, check
from contract_observer.yaml_reader import parse_yaml
from contract_observer_design.arrays import Floats, flat, vector
from contract_observer_design.sets import LawProblem, Problem
from contract_observer_design.sets.conditions import decay
from contract_observer_design.sos import Interior, Solution
from contract_observer_design.sos.program import Claim
from contract_observer_design.sos.squares import Shape

_PULL = 1e-3
_DIGITS = 5


def certify(
    problem: Problem, interior: Interior, point: Floats, made: Mapping[str, Any]
) -> ObserverFile | None:
    """Round a point of the cone to an exact observer. Returns None if the checker accepts none.

    An optimum lies on the boundary, where rounding breaks it, so it is first pulled a little toward
    the interior.
    """
    for solution, margin in _roundings(interior, point):
        file = _file(problem, solution)
        file = dataclasses.replace(file, margin=margin, made=made)
        if check(file).proof != 'invalid':
            return file
    return None


def save(file: ObserverFile, path: PathLike | None) -> Verdict:
    """Check the very text that the robot will read, then write it, if there is a path."""
    found = check(dataclasses.replace(file, guarantee=None))
    stated = dataclasses.replace(file, guarantee=found.guarantee, uncovered=found.uncovered)
    text = format_observer(stated)
    try:
        verdict = check(observer_from(parse_yaml(text, 'the new observer')))
    except InputError as error:
        raise ProofError(f'Nothing was written: {error}') from None
    if verdict.proof == 'invalid':
        raise ProofError(f'Nothing was written: {verdict.summary()}')
    if path is not None:
        with atomic_write(path) as output:
            output.write(text)
    return verdict


def _roundings(interior: Interior, point: Floats) -> Iterator[tuple[Solution, Fraction | None]]:
    cone = interior.cone
    if not interior.strict:
        x, solution = cone.rounded(interior.point, 12)
        yield solution, rounded(2 * abs(cone.margin(x)) + 1e-12, 1)
        return
    point = cone.normalised(point)
    # Both the pull and the rounding must be small against the least that P has.
    least = abs(np.linalg.eigvalsh(cone.matrices(point)[0])[0]) + 1e-12
    first = _PULL * min(1.0, least / np.linalg.eigvalsh(cone.matrices(interior.point)[0])[-1])
    digits = math.ceil(-math.log10(least)) + _DIGITS
    for pull in [*np.geomspace(first, 0.5, math.ceil(-math.log10(first))), 1.0]:
        x = (1 - pull) * point + pull * interior.point
        for decimals in range(digits, 20, 2) if cone.margin(x) > 0 else ():
            near, solution = cone.rounded(x, decimals)
            if cone.margin(near) > 0.5 * cone.margin(x):
                yield solution, None
                break


def _file(problem: Problem, solution: Solution) -> ObserverFile:
    return ObserverFile(
        model=problem.plant.model,
        set=problem.kind,
        e=tuple(map(solution.value, problem.e)),
        P=solution.matrix(problem.P),
        law=_law(problem, problem.laws[0], solution),
        step=problem.step,
        floor=None if problem.floor is None else solution.matrix(problem.floor),
        well_posed=_identity(solution, problem.well_posed) if problem.well_posed else Identity(),
        bounds=problem.bounds,
    )


def _law(problem: Problem, law: LawProblem, solution: Solution) -> Law:
    correctness = [
        [Multiple(zero, solution.value(multiplier)) for zero, multiplier in row.items()]
        for row in law.correctness
    ]
    return Law(
        f=tuple(map(solution.value, law.f)),
        rate=law.rate,
        contraction=_identity(solution, law.contraction),
        correctness=tuple(tuple(m for m in row if m.multiplier) for row in correctness),
        H=None if law.H is None else solution.matrix(law.H),
        decay=decay(law.rate, law.jacobians.h) if problem.kind == 'dt' else None,
        Q=None if problem.Q is None else tuple(map(tuple, problem.Q)),
    )


def _identity(solution: Solution, claim: Claim) -> Identity:
    """Return the certificate of a matrix inequality, as an identity in the directions d."""
    d = vector(Polynomial.of(direction(k)) for k in range(claim.size))
    if claim.frame is not None:
        d = d * 2 - claim.frame @ d  # the frame's inverse
    squares = [
        _square(solution, shape, block, flat(d))
        for shape, block in zip(claim.shapes, claim.blocks, strict=True)
        if solution.frames[block]
    ]
    multiples = [
        Multiple(zero, Polynomial.sum(solution.value(p) * d[i] * d[j] for (i, j), p in by.items()))
        for zero, by in claim.multipliers.items()
    ]
    return Identity(tuple(squares), tuple(m for m in multiples if m.multiplier))


def _square(solution: Solution, shape: Shape, block: int, d: list[Polynomial]) -> Square:
    kept, scale = solution.frames[block], solution.scales[block]
    unknowns = solution.program.blocks[block].unknowns
    elements = [d[i] * Polynomial.of(monomial) for i, monomial in shape.basis]
    basis = tuple(
        Polynomial.sum(elements[b] * (c * scale[a]) for b, c in row.items())
        for a, row in kept.items()
    )
    gram = tuple(
        tuple(solution.values[unknowns[a, b]] / (scale[a] * scale[b]) for b in kept) for a in kept
    )
    return Square(shape.factors, basis, gram)
