"""One attempt at a model with the paper's sets, from which the search for a remedy sets out."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from contract_observer.errors import DesignError, Error
from contract_observer.model import Model, model_from
from contract_observer.yaml_reader import Node
from contract_observer_design.analysis.plant import NeedsRegion, Plant
from contract_observer_design.sos.solver import Ending
from contract_observer_design.synthesis.options import Options
from contract_observer_design.synthesis.rates import feasible
from contract_observer_design.synthesis.search import Feasible, Search


@dataclass(frozen=True)
class Attempt:
    """A model, and what came of it. It has either a `search` or a `refusal`."""

    model: Model
    options: Options
    on_program: Callable[[], object] = lambda: None
    search: Search | None = None
    found: Feasible | None = None
    refusal: Error | None = None  # why no program could be set up
    warnings: tuple[str, ...] = ()

    @property
    def solver_is_down(self) -> bool:
        """Whether the solver has failed on every program, so that no other is worth trying."""
        return self.search is not None and set(self.search.solver.endings) == {Ending.FAILED}


def as_written(
    model: Model,
    options: Options,
    on_program: Callable[[], object] = lambda: None,
    in_time: Callable[[], bool] = lambda: True,
) -> Attempt:
    """Search the paper's sets for an observer of a model, on the region that it has."""
    try:
        search = Search(Plant(model), options)
    except (NeedsRegion, DesignError) as refusal:
        return Attempt(model, options, on_program, refusal=refusal)
    search.on_attempt, search.in_time = on_program, in_time
    return Attempt(model, options, on_program, search, feasible(search))


class Allowance:
    """Seconds of computing. Called, it tells whether any are left.

    Searches end by themselves, so that their results are the same on every machine. This stops only
    one that would take far longer than usual.
    """

    def __init__(self, seconds: float) -> None:
        self._end = self._now() + seconds

    def __call__(self) -> bool:
        """Tell whether there is time left."""
        return self._now() < self._end

    @staticmethod
    def _now() -> float:
        # The threads of a BLAS spin as they wait, so they do not count. SCS runs in a child.
        return time.thread_time() + os.times().children_user


def edited(model: Model, **keys: Any) -> Model:
    """Return a model as if its file had these keys, each as lists, mappings, text and nodes."""
    root = model.source

    def node(value: Any, path: str) -> Node:
        if isinstance(value, dict):
            value = {key: node(entry, f'{path}.{key}') for key, entry in value.items()}
        elif isinstance(value, list):
            value = [node(item, f'{path}[{k}]') for k, item in enumerate(value)]
        return value if isinstance(value, Node) else Node(value, root.file, root.line, path)

    entries = {key: node(value, key) for key, value in keys.items()}
    return model_from(replace(root, value={**root.mapping(), **entries}))


def written(model: Model, *path: str) -> Node:
    """Return an entry of a model's file, or an empty one if there is none."""
    found = model.source
    for key in path:
        found = found.mapping().get(key) or Node(None, found.file, found.line, key)
    return found
