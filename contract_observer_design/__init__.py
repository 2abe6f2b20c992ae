"""What runs at the desk. Each command of `contract-observer` is the call of its name here.

A name's module is imported on first use, so that `verify` and `run` do not wait for the solvers.
"""

from __future__ import annotations

import importlib
from typing import Any

import contract_observer
from contract_observer import verify

# Each call and the classes of its result, by the module that has them.
_HOMES = {
    'demonstration': ('demo', 'Demo'),
    'symbolic': ('write_model',),
    'synthesis.designer': ('design', 'Design'),
    'logs.simulation': ('simulate', 'SimulationResult'),
    'learning': ('learn', 'Learned', 'Change'),
    'replay.runner': ('run',),
    'replay.result': ('RunResult',),
    'replay.scoring': ('Score',),
    'logs.inspection': ('inspect',),
    'logs.contents': ('Contents', 'TopicSummary', 'ColumnSummary', 'Timing'),
    'comparison': ('compare', 'Comparison', 'Row', 'Tuning'),
    'c_export': ('export', 'Export'),
}

__all__ = ['verify']
__all__ += [name for names in _HOMES.values() for name in names]

# The public interface, by the module to import from. Any other name may change between releases.
PUBLIC = {
    'contract_observer': tuple(contract_observer.__all__),
    'contract_observer.shipped': ('plants', 'plant', 'ShippedPlant', 'config_folder'),
    'contract_observer_design': tuple(__all__),
    'contract_observer_design.logs': ('LogOptions', 'load_log', 'Log', 'Segment', 'Reading'),
    'contract_observer_design.learning': ('learn_observer', 'Outcome', 'simulated_segment'),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f'{__name__}.{module}'), name)
    raise AttributeError(f'module {__name__!r} has no attribute {name!r}')


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
