"""Finds the state from the functions: in closed form where the file has one, else by a search."""

from __future__ import annotations

import functools
import math
from dataclasses import replace

from contract_observer.algebra.expression import ZERO, Expr, call, number, substitute
from contract_observer.file import Filter, Linear, LinearSettings, ObserverFile
from contract_observer.model import Model
from contract_observer.step.builder import Builder
from contract_observer.step.filter import FilterCode
from contract_observer.step.kalman_set.rows import LinearRows
from contract_observer.step.precision import Precision
from contract_observer.step.program import Program, Vector, larger, names, smaller
from contract_observer.step.system import in_symbols

_FITS = 4.0  # the mean square of the misses, in deviations, at which a search needs no other start


class InverseCode:
    """Writes the inverse. A `free` state is in the functions, but has no closed form."""

    def __init__(
        self,
        file: ObserverFile,
        linear: Linear,
        settings: LinearSettings,
        rows: LinearRows,
        precision: Precision,
    ) -> None:
        model, system = file.model, rows.system
        self.rows, self.system, self.settings = rows, system, settings
        self.formulas = {
            model.states.index(x.state): in_symbols(model, x.tables) for x in linear.inverse
        }
        shown = frozenset().union(*(function.symbols for function in rows.functions))
        self.free = [k for k, z in enumerate(system.z) if z in shown and k not in self.formulas]
        usual = zip(model.states, settings.usual_state, strict=True)
        self.usual = [number(file.reduction.held.get(x, value)) for x, value in usual]
        self._limits = [_limits(model, state) for state in model.states]
        # The search is that for a first state, with the functions as its measurements.
        seen = replace(system, g=rows.functions, y=names('phi_', len(rows.functions)), wrapped=[])
        spec = Filter({}, settings.usual_state, settings.state_deviation)
        self._fit = FilterCode(model, seen, spec, precision, prefix='inverse_')

    def needs(self, k: int) -> list[int]:
        """Return the functions on which a state's estimate rests. There are none for a held one."""
        if k not in self.formulas:
            return [*range(len(self.rows.names))] if k in self.free else []
        uses = frozenset().union(*(formula.symbols for formula in self.formulas[k]))
        angles = (i for j in self.formulas if self.system.z[j] in uses for i in self.needs(j))
        return sorted({*angles, *(i for i, name in enumerate(self.rows.names) if name in uses)})

    def closed(self, code: Builder, z: Vector, near: Vector, u: Vector) -> list[Expr]:
        """Compute the state. `near` gives each angle's turn, and each free state's value."""
        x = code.let_all((near if k in self.free else self.usual)[k] for k in range(len(near)))
        self._recover(code, x, z, near, u)
        return x

    @functools.cached_property
    def search(self) -> Program:
        """From (z, variances, near, u) to the state, and the mean square of its misses."""
        code, fit, n = Builder('inverse'), self._fit, len(self.system.z)
        z, variances = (code.argument(key, fit.m) for key in ('z', 'variances'))
        near, u = code.argument('near', n), code.argument('u', len(self.system.u))
        x, least = self.closed(code, z, near, u), code.let(0, 'least')
        if self.free:
            code.assign(least, fit.precision.largest)
            usual = [float(value.value) for value in self.usual]
            sides = [(k, sign) for sign in (1, -1) for k in self.free]
            starts = [usual, usual] + [
                [
                    value + sign * float(self.settings.state_deviation[j]) * (j == k)
                    for j, value in enumerate(usual)
                ]
                for k, sign in sides
            ]
            table, tried = code.table('starts', starts), code.let_all(x, 'tried')
            given = (u, z, [number(1)] * fit.m), [*[ZERO] * (n + len(u)), *variances, ZERO]
            [found], [misfit] = room, result = code.room_for(fit.locate), code.room_for(fit.misfit)
            with code.repeat(len(starts)) as index:
                with code.when(index > 0):  # the first start is the last estimate
                    code.assign_all(
                        (tried[k] for k in self.free), (table[index][k] for k in self.free)
                    )
                with (
                    code.attempt(fit.locate, *given[0], tried, given[1], into=room),
                    code.attempt(fit.misfit, *given[0], found, given[1], into=result),
                    code.when(misfit[0] / fit.m + 1 < least),
                ):
                    code.assign(least, misfit[0] / fit.m)
                    code.assign_all((x[k] for k in self.free), (found[k] for k in self.free))
                code.leave_if(least <= _FITS)
        return code.finish(x=x, misfit=[least])

    def confine(self, code: Builder, x: Vector, u: Vector) -> None:
        """Move a state into the region."""
        self._fit.confine(code, x, u)

    def _recover(self, code: Builder, x: Vector, z: Vector, near: Vector, u: Vector) -> None:
        values = dict(zip([*self.rows.names, *self.system.z], [*z, *x], strict=True))
        for k, formulas in self.formulas.items():
            value, *cosine = substitute(formulas, values)
            if cosine:
                value = code.let(call('atan2', value, *cosine), 'angle')
                target = _well_within(near[k], *self._limits[k])
                value += math.tau * call('floor', (target - value) / math.tau + 0.5)
            code.assign(x[k], value)
        self.confine(code, x, u)


def _limits(model: Model, state: str) -> tuple[float, float]:
    """Return the ends that the region gives a state by itself."""
    plain = [p for p in model.limits if p.table.keys() - {()} == {((state, 1),)}]
    ends = [(float(-p.constant / (c := p.table[((state, 1),)])), c > 0) for p in plain]
    lows, highs = ([end for end, side in ends if side == wanted] for wanted in (True, False))
    return max(lows, default=-math.inf), min(highs, default=math.inf)


def _well_within(angle: Expr, low: float, high: float) -> Expr:
    """Return the nearest angle whose own turn lies within the limits, or else covers them."""
    if high - low <= math.tau:
        return number((low + high) / 2)
    angle = larger(angle, low + math.pi) if low > -math.inf else angle
    return smaller(angle, high - math.pi) if high < math.inf else angle
