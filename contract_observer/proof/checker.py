"""Checks an observer file within the budget, and gathers its verdict."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection

from contract_observer.file import Law, Linear, ObserverFile, Tether, read_observer
from contract_observer.files import PathLike
from contract_observer.model import read_model
from contract_observer.proof.bound import error_bounds
from contract_observer.proof.budget import Budget, OverBudget, Refuted
from contract_observer.proof.claims import Claims
from contract_observer.proof.kalman_set import LinearClaims
from contract_observer.proof.reduction import Reduced
from contract_observer.proof.verdict import HandoverRates, TetherClaim, Verdict
from contract_observer.proof.wording import left_out
from contract_observer.proof.wording import written as formula


def verify(observer: PathLike, model: PathLike | None = None) -> Verdict:
    """Check an observer file's proof and, given a model file, that it is about that plant.

    Args:
        observer: The observer file.
        model: A model file. With it, the proof also fails if it is about another plant.

    Returns:
        What is proved. A proof that fails is an 'invalid' verdict, and not an error.

    Raises:
        InputError: A file cannot be read.

    Example:
        >>> from contract_observer import shipped, verify
        >>> verdict = verify(shipped.plant('pendulum').observer)
        >>> verdict.proof, verdict.guarantee, verdict.rate
        ('exact', 'converges', 40.0)
    """
    file = read_observer(observer)
    if model is not None and (keys := file.model.differences(read_model(model))):
        return _unproved(file, f'it was not made from {model}, which differs in {", ".join(keys)}')
    return check(file)


def check(file: ObserverFile) -> Verdict:
    """Check the contents of an observer file."""
    try:
        with Budget():
            verdict = _of_linear(file, file.linear) if file.linear else _of_law(file)
    except (Refuted, OverBudget) as refusal:
        return _unproved(file, str(refusal))
    stated = file.guarantee, set(file.uncovered)
    if (
        file.guarantee
        and verdict.guarantee
        and stated != (verdict.guarantee, set(verdict.uncovered))
    ):
        return _unproved(file, 'it states another guarantee, or other states, than it proves')
    return verdict


def _of_law(file: ObserverFile) -> Verdict:
    claims = Claims(file)
    claims.check()
    verdict = dataclasses.replace(_unproved(file), rate=_rate_throughout(claims))
    if file.margin is not None:
        return dataclasses.replace(verdict, proof='numerical')
    # A handover ends, and lets no error grow, so the lasting law decides.
    guarantee = 'converges' if claims.always_shrinks(file.law) else 'converges_in_motion'
    verdict = _proved(verdict, guarantee, claims.reduced, file.states)
    bounds = error_bounds(claims) if verdict.left_out else None
    return dataclasses.replace(
        verdict,
        assumed_bounded=claims.assumed_bounded(file.law),
        error_bounds=None if bounds is None else {x: float(size) for x, size in bounds.items()},
    )


def _of_linear(file: ObserverFile, linear: Linear) -> Verdict:
    claims = LinearClaims(file, linear)
    claims.check()
    covered = [recovery.state for recovery in linear.inverse]
    return dataclasses.replace(
        _proved(_unproved(file), 'converges_in_motion', claims.reduced, covered),
        functions=tuple(map(formula, claims.phi.values())),
        up_to_turns=file.free_angles,
        needed_readings=file.needed_readings,
    )


def _proved(
    verdict: Verdict, guarantee: str, reduced: Reduced, covered: Collection[str]
) -> Verdict:
    """Give the guarantee, or only `bounded` if a term or a state is left out."""
    lines = tuple(left_out(reduced))
    uncovered = tuple(state for state in reduced.model.states if state not in covered)
    guarantee = guarantee if reduced.is_whole() and not uncovered else 'bounded'
    return dataclasses.replace(
        verdict, proof='exact', guarantee=guarantee, left_out=lines, uncovered=uncovered
    )


def _rate_throughout(claims: Claims) -> float | str:
    """Return the lesser rate of the laws, which every blend of them has."""
    laws = claims.file.laws
    for law in laws:
        if all(other is law or claims.is_no_slower(other, law) for other in laws):
            return _rate(law)
    return f'min({", ".join(str(law.rate) for law in laws)})'


def _rate(law: Law | Tether) -> float | str:
    return str(law.rate) if law.rate.variables() else float(law.rate.constant)


def _unproved(file: ObserverFile, reason: str = '') -> Verdict:
    """Return what a file says of itself."""
    model, keys, handover = file.model, file.model.source.mapping(), file.handover

    def written(section: str, pattern: str) -> list[str]:
        entries = keys[section].mapping() if section in keys else {}
        return [pattern.format(k, ' '.join(node.text().split())) for k, node in entries.items()]

    def clipped(name: str) -> str:
        low, high = (None if end is None else f'{float(end):.10g}' for end in file.bounds[name])
        return ' <= '.join(filter(None, (low, name, high)))

    lines = keys['region'].sequence() if 'region' in keys else []
    parameters = ', '.join(written('parameters', '{} = {}'))
    return Verdict(
        proof='invalid',
        name=model.name,
        set=file.set,
        rate=_rate(file.law),
        plant=(
            *written('dynamics', 'next {} = {}' if model.discrete else "{}' = {}"),
            *written('measurements', 'measured: {} = {}'),
            *written('outputs', 'output: {} = {}'),  # which the other formulas may use
            *written('definitions', 'where {} = {}'),
            *([f'where {parameters}'] if parameters else []),
        ),
        region=tuple(dict.fromkeys(' '.join(line.text().split()) for line in lines)),
        margin=None if file.margin is None else float(file.margin),
        reason=reason,
        handover=HandoverRates(float(handover.duration), _rate(handover.law), _rate(file.law))
        if handover
        else None,
        sample_time=float(model.sample_time or 0) if model.discrete else None,
        angles=model.angles,
        bounds=tuple(clipped(name) for name, ends in file.bounds.items() if ends != (None, None)),
        rounding=model.rounding,
        tether=_tether(file.tether, file) if file.tether else None,
        added_limits=tuple(dict.fromkeys(side.text for side in model.region if side.added)),
    )


def _tether(tether: Tether, file: ObserverFile) -> TetherClaim:
    model = file.model
    errors = dict(zip(file.compared, map(float, tether.errors), strict=True))
    innovations = dict(zip(model.measurements, map(float, tether.innovations), strict=True))
    return TetherClaim(_rate(tether), float(tether.slack), errors, innovations)
