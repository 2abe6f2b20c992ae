"""`export`: an observer as one C99 header."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

from contract_observer.errors import InputError, ProofError, suggestion
from contract_observer.file import read_observer
from contract_observer.files import PathLike, atomic_write
from contract_observer.proof import Verdict, check
from contract_observer_design.c_export import names
from contract_observer_design.c_export.code import REALS
from contract_observer_design.c_export.header import header_text
from contract_observer_design.c_export.resolution import caution, coarse_sizes
from contract_observer_design.outputs import check_outputs

_ENDINGS = ('.h', '.hh', '.hpp', '.hxx')


@dataclass(frozen=True)
class Export:
    """What `export` wrote.

    Attributes:
        verdict: What the checker proved of the observer.
        prefix: What every name in the header starts with, in either case.
        real: The header's floating-point type.
        warnings: For float, the sizes of the states at which it has too few digits.
    """

    verdict: Verdict
    prefix: str
    real: str
    warnings: tuple[str, ...] = ()


def export(
    observer: PathLike, output: PathLike, *, real: str = 'double', filter: bool = True
) -> Export:
    """Check an observer file's proof, and write the observer as a header.

    Args:
        observer: The observer file.
        output: The header. Its name gives the prefix: arm.h defines arm_step.
        real: 'double' or 'float'.
        filter: Whether to export the file's filter too, if it has one.

    Returns:
        The verdict on the proof, and the prefix of the header's names.

    Raises:
        InputError: A file or an argument is not usable, or a coefficient does not fit `real`.
        ProofError: The observer has no exact proof. Nothing is written.

    Example:
        >>> from contract_observer import shipped
        >>> from contract_observer_design import export
        >>> export(shipped.plant('pendulum').observer, 'arm.h', real='float').prefix
        'arm'
    """
    if real not in REALS:
        raise InputError(f'There is no floating-point type {real!r}.{suggestion(real, REALS)}')
    if Path(output).suffix.lower() not in _ENDINGS:
        raise InputError(f'{output}: the name of a header ends in {", ".join(_ENDINGS)}. Use one.')
    check_outputs(output, observers=[observer])
    file = read_observer(observer)
    verdict = check(file)
    if verdict.proof != 'exact':
        raise ProofError(
            f'{observer}: {verdict.summary()} Only an exact proof is exported. '
            'Design or learn the observer again.'
        )
    if not filter:
        file, verdict = file.without_filter(), replace(verdict, tether=None)
    prefix = names.prefix(Path(output).stem)
    try:
        text = header_text(file, verdict, prefix, REALS[real])
    except (OverflowError, RecursionError):
        raise InputError(
            f'{observer}: its coefficients or terms are too large for {real}. Choose units that '
            'bring the signals nearer to 1.'
        ) from None
    with atomic_write(output) as header:
        header.write(text)
    sizes = coarse_sizes(file.model, REALS[real])
    return Export(verdict, prefix, real, (caution(sizes, REALS[real]),) if sizes else ())
