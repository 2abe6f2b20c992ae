"""What a command prints: text for a person, or one object for a script."""

from __future__ import annotations

import argparse
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

from contract_observer.proof import Verdict


def emit(arguments: argparse.Namespace, data: Mapping[str, Any], text: str) -> None:
    """Print `data` under --json and `text` otherwise."""
    print(json.dumps(_finite(data)) if arguments.json else text)


def observer_lines(verdict: Verdict, basis: str, equations: Iterable[str]) -> list[str]:
    """Describe an observer that was just designed or learned."""
    return [
        verdict.summary(),
        *verdict.conditions(),
        f'Basis: {basis}',
        "Observer (a state's name stands for its estimate):",
        *(f'  {line}' for line in equations),
    ]


def _finite(value: Any) -> Any:
    """Replace NaN and infinity, which JSON lacks, by null."""
    if isinstance(value, Mapping):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
