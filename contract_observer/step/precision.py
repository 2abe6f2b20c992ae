"""The tolerances of a step, for each floating-point type."""

from __future__ import annotations

import sys
from dataclasses import dataclass


@dataclass(frozen=True)
class Precision:
    """Tolerances that suit one floating-point type. All but the last two are relative."""

    ordinary: float  # the ordinary step's last Newton correction, which leaves about its square
    converged: float  # the careful step's last Newton correction
    stalled: float  # a correction that is accepted when the residual no longer falls
    slack: float  # what rounding can add up to
    rounding: float
    tiny: float
    largest: float


DOUBLE = Precision(1e-6, 1e-12, 1e-7, 1e-13, 1e-16, 1e-100, sys.float_info.max)
FLOAT = Precision(3e-4, 2e-6, 1e-3, 1e-6, 6e-8, 1e-18, 3.4e38)
