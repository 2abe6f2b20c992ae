"""Every function that an expression may call, each as one record.

The parser, the designer, learning and the printers of Python and C read these records. The checker
does not: it keeps its own facts, so that a fault here cannot give a false proof.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from contract_observer.algebra import enclosure
from contract_observer.algebra.intervals import (
    INFINITY,
    End,
    Interval,
    clipped,
    inverse,
    rising,
    sizes,
    wave,
)
from contract_observer.algebra.lookup import INTERP, INTERP_SLOPE, LookupName, at_constant

# A formula serves expressions and polynomials alike. It takes f and then the arguments, and
# f(name, a) is a call of another function in the same form as a.
Formula = Callable[..., Any]


@dataclass(frozen=True)
class Domain:
    """Where a function is defined, and the words for an argument that may be outside."""

    holds: Callable[[End, End], bool]  # of every argument from low to high
    fault: str
    remedy: str


NONZERO = Domain(lambda low, high: not low <= 0 <= high, 'zero', 'from zero')
POSITIVE = Domain(lambda low, high: low > 0, 'negative or zero', 'positive')
NONNEGATIVE = Domain(lambda low, high: low >= 0 and high > 0, 'negative', 'positive')


@dataclass(frozen=True)
class Equation:
    """A polynomial in a function and its argument that is always zero."""

    zero: Formula
    # The monomial that division rewrites in the others. After f and a, it takes a's top monomial.
    lead: Formula
    where: Domain | None = None


@dataclass(frozen=True)
class Function:
    """All that is known of one function, outside the checker."""

    # Its value.
    python: Callable[..., float]
    on_arrays: Callable[..., Any]  # takes the numpy module first, which is slow to import
    c: str  # in a and b; $f is the type's suffix on literals and on libm's functions
    arity: int = 1
    in_models: bool = True  # whether a model may call it by name
    # Its value at exact or enclosed constants. Without it, a model cannot call it on constants.
    of_constants: Callable[..., enclosure.Constant] | None = None
    rational: bool = False  # whether that is exact at every fraction
    parity: int = 0  # 1 if it is even, -1 if it is odd
    # Its derivative in each argument. In a certificate, a record NAME_slope takes their place.
    slopes: tuple[Formula, ...] = ()
    # What a proof may use. A function with no range is for outputs, and `instead` advises on it.
    range: Callable[[End, End], Interval] | None = None
    domain: Domain | None = None
    equations: tuple[Equation, ...] = ()
    companion: str = ''  # a function that its equations need, even if the plant lacks it
    periodic: bool = False
    in_measurements: bool = False  # whether it may stand there too, though it has no range
    instead: str = ''

    @property
    def in_plants(self) -> bool:
        """Whether a proof can pass through it."""
        return bool(self.range and self.slopes)

    @property
    def numpy(self) -> Callable[..., Any]:
        """The function on arrays."""
        import numpy

        return functools.partial(self.on_arrays, numpy)


class _Records(dict[str, Function]):
    """The fixed records. That of a lookup table is made from its name, and is not listed."""

    def __missing__(self, name: str) -> Function:
        if not isinstance(name, LookupName):
            raise KeyError(name)
        kind, lookup = name.kind, name.lookup
        record = Function(
            python=lookup.on_floats[kind],
            on_arrays=lambda np, a: lookup.on_arrays[kind](a),
            c=f'name_{kind}(name_rows_{lookup.digest}, {len(lookup.points) - 1}, a)',
            in_models=False,
            range=lookup.slope_range,
        )
        if kind != INTERP:
            return record
        return replace(
            record,
            of_constants=functools.partial(at_constant, lookup),
            rational=True,
            slopes=(lambda f, a: f(LookupName(INTERP_SLOPE, lookup), a),),
            range=lookup.range,
        )


def _sat(a: float) -> float:
    return -1.0 if a < -1.0 else 1.0 if a > 1.0 else a


def _exp_range(low: End, high: End) -> Interval:
    below, above = rising(math.exp, *clipped(low, high, 199))
    return 0 if low < -199 else below, INFINITY if high > 199 else above


def _tanh_slope_range(low: End, high: End) -> Interval:
    below, above = rising(math.tanh, *sizes(low, high))
    return max(0, 1 - above**2), 1 - below**2


_QUARTER_TURN = Fraction('1.571')  # just above pi/2

_FIXED = {
    'sin': Function(
        python=math.sin,
        on_arrays=lambda np, a: np.sin(a),
        c='sin$f(a)',
        of_constants=enclosure.sin,
        parity=-1,
        slopes=(lambda f, a: f('cos', a),),
        range=functools.partial(wave, math.sin),
        equations=(
            Equation(
                zero=lambda f, a: f('sin', a) ** 2 + f('cos', a) ** 2 - 1,
                lead=lambda f, a, top: f('sin', a) ** 2,
            ),
        ),
        periodic=True,
    ),
    'cos': Function(
        python=math.cos,
        on_arrays=lambda np, a: np.cos(a),
        c='cos$f(a)',
        of_constants=enclosure.cos,
        parity=1,
        slopes=(lambda f, a: -f('sin', a),),
        range=functools.partial(wave, math.cos),
        periodic=True,
    ),
    'tanh': Function(
        python=math.tanh,
        on_arrays=lambda np, a: np.tanh(a),
        c='tanh$f(a)',
        of_constants=enclosure.tanh,
        parity=-1,
        slopes=(lambda f, a: 1 - f('tanh', a) ** 2,),
        range=lambda low, high: clipped(*rising(math.tanh, low, high)),
    ),
    'tanh_slope': Function(
        python=lambda a: 1 - math.tanh(a) ** 2,
        on_arrays=lambda np, a: 1 - np.tanh(a) ** 2,
        c='1 - tanh$f(a) * tanh$f(a)',
        in_models=False,
        range=_tanh_slope_range,
        equations=(
            Equation(
                zero=lambda f, a: f('tanh_slope', a) + f('tanh', a) ** 2 - 1,
                lead=lambda f, a, top: f('tanh', a) ** 2,
            ),
        ),
    ),
    'atan': Function(
        python=math.atan,
        on_arrays=lambda np, a: np.arctan(a),
        c='atan$f(a)',
        of_constants=enclosure.atan,
        parity=-1,
        slopes=(lambda f, a: f('inv', 1 + a * a),),
        # It lies between zero and its argument.
        range=lambda low, high: (
            max(min(low, 0), -_QUARTER_TURN),
            min(max(high, 0), _QUARTER_TURN),
        ),
    ),
    'atan_slope': Function(
        python=lambda a: 1 / (1 + a * a),
        on_arrays=lambda np, a: 1 / (1 + a * a),
        c='1 / (1 + a * a)',
        in_models=False,
        range=lambda low, high: inverse(*(1 + size**2 for size in sizes(low, high))),
        equations=(
            Equation(
                zero=lambda f, a: f('atan_slope', a) * (a * a + 1) - 1,
                lead=lambda f, a, top: f('atan_slope', a) * top**2,
            ),
        ),
    ),
    'exp': Function(
        python=math.exp,
        on_arrays=lambda np, a: np.exp(a),
        c='exp$f(a)',
        of_constants=enclosure.exp,
        slopes=(lambda f, a: f('exp', a),),
        range=_exp_range,
    ),
    'log': Function(
        python=math.log,
        on_arrays=lambda np, a: np.log(a),
        c='log$f(a)',
        of_constants=enclosure.log,
        slopes=(lambda f, a: f('inv', a),),
        range=functools.partial(rising, math.log, slack=1),
        domain=POSITIVE,
    ),
    # Rounding can put an argument just outside the domain of sqrt, asin or acos.
    'sqrt': Function(
        python=lambda a: 0.0 if a < 0.0 else math.sqrt(a),
        on_arrays=lambda np, a: np.sqrt(np.maximum(a, 0.0)),
        c='a < 0 ? 0 : sqrt$f(a)',
        of_constants=enclosure.sqrt,
        slopes=(lambda f, a: f('sqrt_slope', a),),
        range=functools.partial(rising, math.sqrt),
        domain=NONNEGATIVE,
        equations=(
            Equation(
                zero=lambda f, a: f('sqrt', a) ** 2 - a,
                lead=lambda f, a, top: f('sqrt', a) ** 2,
            ),
        ),
    ),
    'sqrt_slope': Function(
        python=lambda a: 0.5 / math.sqrt(max(a, 1e-16)),
        on_arrays=lambda np, a: 0.5 / np.sqrt(np.maximum(a, 1e-16)),
        c='0.5$f / sqrt$f(a < 1e-16$f ? 1e-16$f : a)',
        in_models=False,
        range=lambda low, high: inverse(*(2 * root for root in rising(math.sqrt, low, high))),
        domain=NONNEGATIVE,
        equations=(
            Equation(
                zero=lambda f, a: f('sqrt_slope', a) * a * 2 - f('sqrt', a),
                lead=lambda f, a, top: f('sqrt_slope', a) * top,
            ),
            Equation(
                zero=lambda f, a: f('sqrt_slope', a) * f('sqrt', a) * 2 - 1,
                lead=lambda f, a, top: f('sqrt_slope', a) * f('sqrt', a),
                where=POSITIVE,
            ),
        ),
        companion='sqrt',
    ),
    'abs': Function(
        python=abs,
        on_arrays=lambda np, a: np.abs(a),
        c='fabs$f(a)',
        of_constants=abs,
        rational=True,
        parity=1,
        slopes=(lambda f, a: f('sign', a),),
        range=sizes,
        equations=(
            Equation(
                zero=lambda f, a: f('abs', a) ** 2 - a * a,
                lead=lambda f, a, top: f('abs', a) ** 2,
            ),
        ),
    ),
    'abs_slope': Function(
        python=lambda a: math.copysign(1.0, a),
        on_arrays=lambda np, a: np.copysign(1.0, a),
        c='copysign$f(1, a)',
        in_models=False,
        range=lambda low, high: (1 if low >= 0 else -1, -1 if low < 0 and high <= 0 else 1),
        equations=(
            Equation(
                zero=lambda f, a: f('abs_slope', a) * a - f('abs', a),
                lead=lambda f, a, top: f('abs_slope', a) * top,
            ),
        ),
        companion='abs',
    ),
    'sat': Function(
        python=_sat,
        on_arrays=lambda np, a: np.clip(a, -1.0, 1.0),
        c='a < -1 ? -1 : a > 1 ? 1 : a',
        of_constants=enclosure.clip,
        rational=True,
        parity=-1,
        slopes=(lambda f, a: f('sat_slope', a),),
        range=clipped,
    ),
    'sat_slope': Function(
        python=lambda a: 1.0 if -1.0 < a < 1.0 else 0.0,
        on_arrays=lambda np, a: 1.0 * (abs(a) < 1.0),
        c='-1 < a && a < 1 ? 1.0$f : 0.0$f',
        in_models=False,
        range=lambda low, high: (int(low >= -1 and high <= 1), 1),
    ),
    'inv': Function(
        python=lambda a: 1.0 / a,
        on_arrays=lambda np, a: 1.0 / a,
        c='1 / a',
        of_constants=lambda a: 1 / a,
        rational=True,
        in_models=False,
        slopes=(lambda f, a: -(f('inv', a) ** 2),),
        range=inverse,
        domain=NONZERO,
        equations=(
            Equation(
                zero=lambda f, a: f('inv', a) * a - 1,
                lead=lambda f, a, top: f('inv', a) * top,
            ),
        ),
    ),
    # Its own argument, kept whole: (y - q) as one variable of a polynomial.
    'group': Function(
        python=lambda a: a,
        on_arrays=lambda np, a: a,
        c='a',
        in_models=False,
        slopes=(lambda f, a: 1,),
        range=lambda low, high: (low, high),
    ),
    'sign': Function(
        python=lambda a: -1.0 if a < 0.0 else 1.0 if a > 0.0 else 0.0,
        on_arrays=lambda np, a: np.sign(a),
        c='a < 0 ? -1.0$f : a > 0 ? 1.0$f : 0.0$f',
        of_constants=enclosure.sign,
        rational=True,
        parity=-1,
        slopes=(lambda f, a: 0,),
        instead='which jumps, so nothing can be proved across it. Use tanh(100*({0})) instead, '
        'with a steepness to suit.',
    ),
    'asin': Function(
        python=lambda a: math.asin(_sat(a)),
        on_arrays=lambda np, a: np.arcsin(np.clip(a, -1.0, 1.0)),
        c='asin$f(a < -1 ? -1 : a > 1 ? 1 : a)',
        of_constants=enclosure.asin,
        parity=-1,
        slopes=(lambda f, a: 2 * f('sqrt_slope', 1 - a * a),),
        instead='which is for outputs only. Measure the sine of the angle instead.',
    ),
    'acos': Function(
        python=lambda a: math.acos(_sat(a)),
        on_arrays=lambda np, a: np.arccos(np.clip(a, -1.0, 1.0)),
        c='acos$f(a < -1 ? -1 : a > 1 ? 1 : a)',
        of_constants=lambda a: enclosure.pi() / 2 - enclosure.asin(a),
        slopes=(lambda f, a: -2 * f('sqrt_slope', 1 - a * a),),
        instead='which is for outputs only. Measure the cosine of the angle instead.',
    ),
    'atan2': Function(
        python=math.atan2,
        on_arrays=lambda np, a, b: np.arctan2(a, b),
        c='atan2$f(a, b)',
        of_constants=enclosure.atan2,
        arity=2,
        slopes=(
            lambda f, a, b: b * f('inv', b * b + a * a),
            lambda f, a, b: -a * f('inv', b * b + a * a),
        ),
        in_measurements=True,
        instead='which jumps. Use it under measurements or outputs, and keep the angle, or its '
        'sine and cosine, as states.',
    ),
    # For the step's own use. Unlike math.floor, it passes an infinity or a NaN on, as C does.
    'floor': Function(
        python=lambda a: float(math.floor(a)) if math.isfinite(a) else a,
        on_arrays=lambda np, a: np.floor(a),
        c='floor$f(a)',
        in_models=False,
    ),
}
FUNCTIONS: Mapping[str, Function] = _Records(_FIXED)

# Those that may stand in a plant, and the slopes, which stand in certificates only.
PLANT_FUNCTIONS = tuple(name for name, f in FUNCTIONS.items() if f.in_plants)
SLOPE_FUNCTIONS = tuple(name for name, f in FUNCTIONS.items() if f.range and not f.slopes)
