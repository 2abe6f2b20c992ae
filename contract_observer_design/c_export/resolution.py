"""How large each state may grow before its floating-point type is too coarse for it."""

from __future__ import annotations

import math

from contract_observer.model import Model
from contract_observer_design.c_export.code import Real

# A state is coarse once neighbouring numbers can be this share of its finest detail apart.
_SHARE = 0.25
_WITHOUT_NOISE = 1e-3  # the detail of a model that states no noise, in its own units


def coarse_sizes(model: Model, real: Real) -> dict[str, float]:
    """Return the size of each state beyond which its rounding rivals the noise; none for double.

    A state's detail is what its own noise adds in a step, or else the noise of the best sensor.
    """
    if not real.suffix:
        return {}
    sensors = [float(model.noise[name]) for name in model.measurements if model.noise.get(name)]
    root = math.sqrt(float(model.sample_time or 0))
    sizes = {}
    for name in model.states:
        detail = float(model.noise.get(name, 0)) * root or min(sensors, default=_WITHOUT_NOISE)
        size = _SHARE * detail / (2 * real.precision.rounding)
        sizes[name] = float(f'{min(max(size, real.precision.tiny), 1e38):.1g}')
    return sizes


def caution(sizes: dict[str, float], real: Real) -> str:
    """Say which sizes leave too few digits, and what to do about it."""
    limits = ', '.join(f'|{name}| > {size:g}' for name, size in sizes.items())
    return (
        f'A {real.name} has too few digits where {limits}: rounding then rivals the noise, and '
        'the step sets effort.coarse. If a state can get so large, as a map coordinate or the '
        'angle of a wheel can, measure it from a nearer origin, or export with --real double.'
    )
