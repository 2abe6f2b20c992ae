"""What runs at the desk. Each command of `contract-observer` is the call of its name here.

A call's module is imported on first use, so that `verify` and `run` do not wait for the solvers.
"""

from __future__ import annotations

import importlib
from typing import Any

_CALLS = {
    'demo': 'contract_observer_design.demonstration',
    'design': 'contract_observer_design.synthesis.designer',
    'verify': 'contract_observer.proof',
    'simulate': 'contract_observer_design.logs.simulation',
    'learn': 'contract_observer_design.learning',
    'run': 'contract_observer_design.replay.runner',
    'inspect': 'contract_observer_design.logs.inspection',
    'export': 'contract_observer_design.c_export',
    'compare': 'contract_observer_design.comparison',
}

__all__ = list(_CALLS)


def __getattr__(name: str) -> Any:
    if name not in _CALLS:
        raise AttributeError(f'module {__name__!r} has no attribute {name!r}')
    return getattr(importlib.import_module(_CALLS[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_CALLS})
