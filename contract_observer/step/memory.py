"""What a step leaves behind. A program passes each record as one flat vector, which is quickest."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from contract_observer.step.system import System

Scalar = TypeVar('Scalar')
Many = TypeVar('Many')


@dataclass(frozen=True)
class Memory(Generic[Scalar, Many]):
    """What one step leaves to the next, besides the estimate."""

    # The slope of z. In discrete time, the next z before it is projected. In the set kalman, the
    # linear filter's memory.
    ahead: Many
    u: Many
    y: Many  # unwrapped and clipped, or predicted if it was missing
    near: Many  # for each angle, the value to which the next reading is unwrapped
    turns: Many  # what unwrapping adds to it
    readings: Many  # how many it has had, less a part of one for each that was missing
    age: Scalar  # the time since the reset, which stops counting after the handover
    decay: Many  # the integral of a rate that depends on the inputs; empty for any other


@dataclass(frozen=True)
class Report(Generic[Scalar, Many]):
    """How a step went."""

    iterations: Scalar  # of Newton's method
    correction: Scalar  # the size of its last one
    damped: Scalar  # 1 or 0
    held: Many  # negative for each enforced inequality at whose edge the estimate was held
    outside: Many  # negative for each other inequality that is broken, then each clipped reading
    known: Many  # 1 for a measurement that was there, else 0


def memory_places(system: System, ahead: int = 0) -> Memory[int, slice]:
    """Tell where each field of the memory lies in its flat vector, given any other first length."""
    signals = ahead or len(system.z), len(system.u), len(system.y)
    return Memory(*lay_out([*signals, *[len(system.angles)] * 3, None, len(system.rates[:1])]))


def report_places(system: System) -> Report[int, slice]:
    """Tell where each field of the report lies in its flat vector."""
    held, y = len(system.enforced), len(system.y)
    return Report(*lay_out([None, None, None, held, len(system.region) - held + y, y]))


def length(places: Any) -> int:
    """Return the length of a record's flat vector."""
    *_, last = vars(places).values()
    return int(last.stop if isinstance(last, slice) else last + 1)


def unflatten(places: Any, vector: Sequence[Any]) -> Any:
    """Return the record that a flat vector holds."""
    return type(places)(*(vector[place] for place in vars(places).values()))


def flatten(record: Any) -> list[Any]:
    """Return a record as a flat vector."""
    fields = (x if isinstance(x, Sequence) else [x] for x in vars(record).values())
    return list(itertools.chain(*fields))


def lay_out(sizes: Sequence[int | None], start: int = 0) -> Iterator[Any]:
    """Yield the place of each field, given its length, or None for a scalar."""
    for size in sizes:
        yield start if size is None else slice(start, start + size)
        start += 1 if size is None else size
