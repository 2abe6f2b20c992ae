"""Reads and writes the key `reduction`: what the proved observer leaves out of the model."""

from __future__ import annotations

from typing import Any

from contract_observer.file.entries import ReadTable, WriteTable, items, named, present, state_named
from contract_observer.file.structure import Reduction
from contract_observer.model import Model
from contract_observer.yaml_reader import Node


def read_reduction(node: Node, model: Model, table: ReadTable) -> Reduction:
    """Read it."""
    keys = node.mapping(optional=('held', 'left_out', 'lumped', 'at'))
    held, left_out, at = (
        keys[key].mapping(optional=model.states) if key in keys else {}
        for key in ('held', 'left_out', 'at')
    )
    if len(held) == len(model.states):
        raise keys['held'].error('holds every state, which leaves nothing to observe.')
    return Reduction(
        held={state: entry.number() for state, entry in held.items()},
        left_out={state: table(entry) for state, entry in left_out.items()},
        lumped=tuple(state_named(item, model) for item in items(keys.get('lumped'))),
        at={state: table(entry) for state, entry in at.items()},
    )


def written_reduction(reduction: Reduction, table: WriteTable) -> dict[str, Any]:
    """Write it."""
    return present(
        held=named(reduction.held, reduction.held.values()),
        left_out={state: table(p) for state, p in reduction.left_out.items()},
        lumped=list(reduction.lumped),
        at={state: table(p) for state, p in reduction.at.items()},
    )
