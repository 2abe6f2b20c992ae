"""Checks an observer file within the budget, and gathers its verdict."""

from __future__ import annotations

import dataclasses

from contract_observer.file import Law, ObserverFile, Tether, read_observer
from contract_observer.files import PathLike
from contract_observer.model import Model, read_model
from contract_observer.proof.budget import Budget, OverBudget, Refuted
from contract_observer.proof.claims import Claims
from contract_observer.proof.verdict import HandoverRates, TetherClaim, Verdict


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
            claims = Claims(file)
            claims.check()
            rate = _rate_throughout(claims)
            # A handover ends, and lets no error grow, so the lasting law decides.
            guarantee = 'converges' if claims.always_shrinks(file.law) else 'converges_in_motion'
            assumed = claims.assumed_bounded(file.law)
    except (Refuted, OverBudget) as refusal:
        return _unproved(file, str(refusal))
    if file.margin is not None:
        return dataclasses.replace(_unproved(file), proof='numerical', rate=rate)
    return dataclasses.replace(
        _unproved(file), proof='exact', rate=rate, guarantee=guarantee, assumed_bounded=assumed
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
        tether=_tether(file.tether, model) if file.tether else None,
        added_limits=tuple(dict.fromkeys(side.text for side in model.region if side.added)),
    )


def _tether(tether: Tether, model: Model) -> TetherClaim:
    errors = dict(zip(model.states, map(float, tether.errors), strict=True))
    innovations = dict(zip(model.measurements, map(float, tether.innovations), strict=True))
    return TetherClaim(_rate(tether), float(tether.slack), errors, innovations)
