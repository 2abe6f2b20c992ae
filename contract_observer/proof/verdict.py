"""The checker's answer, and how it reads."""

from __future__ import annotations

from dataclasses import dataclass

from contract_observer.file import ObserverFile, read_observer
from contract_observer.files import PathLike
from contract_observer.model import read_model
from contract_observer.proof.arithmetic import Refuted
from contract_observer.proof.claims import Claims


@dataclass(frozen=True)
class Verdict:
    """What the checker made of an observer file."""

    proof: str  # 'exact', 'numerical' or 'invalid'
    name: str
    set: str
    rate: float | str  # text for an expression in the inputs; 0 for L2 convergence
    plant: tuple[str, ...]
    region: tuple[str, ...]
    margin: float | None = None
    reason: str = ''  # why it is invalid

    def summary(self) -> str:
        """Return the verdict in one line."""
        if self.proof == 'invalid':
            return f'{self.name}: the proof fails: {self.reason}.'
        rate = self.rate if isinstance(self.rate, str) else f'{self.rate:.10g}'
        claim = f'{self.set.upper()}, ' + (f'rate {rate}' if self.rate else 'L2 convergence')
        if self.proof == 'exact':
            return f'{self.name}: proved exactly ({claim}).'
        return (
            f'{self.name}: NOT proved, only numerical ({claim}): its Gram matrices may miss '
            f'positive semidefiniteness by a margin of {self.margin:g}.'
        )

    def describe(self) -> str:
        """Return the verdict with the plant and the region that it is about."""
        lines = [self.summary(), 'Plant:', *(f'  {line}' for line in self.plant)]
        return '\n'.join([*lines, f'Region: {", ".join(self.region) or "everywhere"}'])


def verify(observer: PathLike, model: PathLike | None = None) -> Verdict:
    """Check an observer file's proof and, given a model file, that it is about that plant.

    A proof that fails is an 'invalid' verdict. Only a file that cannot be read raises InputError.
    """
    file = read_observer(observer)
    if model is not None and (keys := file.model.differences(read_model(model))):
        return _verdict(file, f'it was not made from {model}, which differs in {", ".join(keys)}')
    return check(file)


def check(file: ObserverFile) -> Verdict:
    """Check the contents of an observer file."""
    try:
        Claims(file).check()
    except Refuted as refusal:
        return _verdict(file, str(refusal))
    except OverflowError:
        return _verdict(file, 'its numbers are too large to check')
    return _verdict(file)


def _verdict(file: ObserverFile, reason: str = '') -> Verdict:
    model, rate = file.model, file.law.rate

    def written(section: str, pattern: str) -> list[str]:
        entries = model.source.mapping()[section].mapping() if section in keys else {}
        return [pattern.format(k, ' '.join(node.text().split())) for k, node in entries.items()]

    keys = model.source.mapping()
    parameters = ', '.join(written('parameters', '{} = {}'))
    return Verdict(
        proof='invalid' if reason else 'exact' if file.margin is None else 'numerical',
        name=model.name,
        set=file.set,
        rate=str(rate) if rate.variables() else float(rate.constant),
        plant=(
            *written('dynamics', 'next {} = {}' if model.discrete else "{}' = {}"),
            *written('measurements', 'measured: {} = {}'),
            *written('definitions', 'where {} = {}'),
            *([f'where {parameters}'] if parameters else []),
        ),
        region=tuple(dict.fromkeys(side.text for side in model.region)),
        margin=None if file.margin is None else float(file.margin),
        reason=reason,
    )
