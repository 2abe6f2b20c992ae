"""The tolerances and limits of a step. The Python step and the exported C step share them."""

from __future__ import annotations

import math
from dataclasses import dataclass

# Beyond this step * decay rate, the midpoint rule flips an error's sign and keeps a third of it.
STIFF = 4.0
# An angle that moves further than this in one step may have wrapped.
ANGLE_JUMP = math.pi / 2

QUICK_ITERATIONS = 6
ITERATIONS = 300  # from a distance of 1e30, a cubic takes 170
HALVINGS = 40
PROJECTION_ROUNDS = 100
PREDICTION_STEPS = 64


@dataclass(frozen=True)
class Precision:
    """Tolerances that suit one floating-point type. All but `tiny` are relative."""

    quick: float  # the quick step's last Newton correction, which leaves about its square
    converged: float  # the general step's last Newton correction
    stalled: float  # a correction that is accepted when the residual no longer falls
    slack: float  # what rounding can add up to
    ridge: float  # keeps the planes of a projection apart when they are dependent
    rounding: float
    tiny: float


DOUBLE = Precision(1e-6, 1e-12, 1e-7, 1e-13, 1e-15, 1e-16, 1e-100)
FLOAT = Precision(3e-4, 2e-6, 1e-3, 1e-6, 2e-7, 6e-8, 1e-18)
