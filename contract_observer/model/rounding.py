"""Decides how a model's constants are rounded, so that cancellation cannot change the plant.

A model with pi or a function of constants is read twice: with each constant rounded at once, and
with each enclosed. The first has short numbers, which keep a certificate small, so it is used
wherever the second shows it to be close. Otherwise the enclosures are rounded, at the very end.
"""

from __future__ import annotations

import dataclasses
import functools

from contract_observer import limits
from contract_observer.algebra.effort import Effort
from contract_observer.algebra.enclosure import NEGLIGIBLE, settled
from contract_observer.algebra.expansion import Expansion
from contract_observer.algebra.expression import Expr, add, call, multiply, number, rebuild, symbol
from contract_observer.algebra.polynomial import Polynomial, Term
from contract_observer.model.drift import STRICT, Drift, Tolerance
from contract_observer.model.structure import Inequality, Model

_PRECISE = 10.0**-limits.PRECISE_DIGITS
_NOTABLE = 1e-6  # large terms may cancel, as through sin^2 + cos^2 = 1, and leave just their errors
_SPARE_WORK = limits.MODEL_WORK // 5  # for the outputs and the simulation of an exact plant
_SENTENCE = (
    'Constants such as pi and sqrt(2) are rounded. The proof is of the rounded plant, whose '
    'coefficients are within a relative {:.0e} of the true ones{}.'
)


class Rounding:
    """Makes a model to use from its two readings. `quick` is None if that reading is of no use."""

    def __init__(self, quick: Model | None, enclosed: Model) -> None:
        self.quick, self.enclosed, self.true = quick, enclosed, enclosed.expansion
        self.short = quick.expansion if quick else None
        self.as_written = functools.cache(self._as_written)
        self.variable = functools.cache(self._variable)

    def at_once(self, tolerance: Tolerance) -> Model | None:
        """Return the model with short constants, if its plant is close enough to the true one."""
        quick = self.quick
        if quick and self._is_exact(quick):
            # The plant need not be multiplied out, so its share of the work is left for a proof.
            spare = Effort(_SPARE_WORK)
            self.short, self.true = Expansion(spare), Expansion(spare, limits.PRECISE_DIGITS)
            return self._completed(quick, '')
        return self._compared(tolerance)

    def _is_exact(self, quick: Model) -> bool:
        """Tell whether only entries such as the simulation have constants that are rounded."""
        alike = quick.proved == self.enclosed.proved and not self.true.inexact
        return alike and not quick.expansion.has_constant_call(quick.proved)

    def _compared(self, tolerance: Tolerance) -> Model | None:
        if self.quick is None:
            return None
        self.true.attempt_all(self.enclosed.proved)
        inexact = self.true.inexact
        drift = Drift(self.quick.expansion, self.true, tolerance)
        if not drift.allows(self.quick.proved, self.enclosed.proved):
            return None
        if not (inexact or drift.relative or drift.absolute):
            return self._completed(self.quick, '')
        # One digit is printed, and half as much again keeps that above the figure itself.
        relative = 1.5 * (drift.relative + _PRECISE)
        absolute = 1.5 * (drift.absolute + float(NEGLIGIBLE) * self.true.zeroed)
        more = f', or within {absolute:.0e} of those that are slight or zero' if absolute else ''
        if drift.largest > _NOTABLE:
            more += f'. A large one is off by up to {1.5 * drift.largest:.0e}'
        return self._completed(self.quick, _SENTENCE.format(relative, more))

    def at_the_end(self) -> Model:
        """Return the model whose coefficients are the true ones, each to many digits."""
        source, expansion = self.enclosed, Expansion(self.true.effort)
        results = self.true.attempt_all(source.proved)
        written = {x: self._written(x) for x in results}
        expansion.results = {written[x]: result for x, result in results.items()}
        refused = any(isinstance(result, str) for result in results.values())
        if refused and len(expansion.results) < len(results):
            _ = source.equations  # raises, before another formula that is written alike can hide it
        model = dataclasses.replace(
            source,
            dynamics={x: written[a] for x, a in source.dynamics.items()},
            measurements={y: written[g] for y, g in source.measurements.items()},
            region=tuple(Inequality(written[s.expression], s.source) for s in source.region),
            names={name: self.as_written(x) for name, x in source.names.items()},
            expansion=expansion,
        )
        zeros = f', or zero for one below {NEGLIGIBLE:.0e}'
        return self._completed(model, _SENTENCE.format(_PRECISE, zeros))

    def _completed(self, model: Model, sentence: str) -> Model:
        """Add the entries of which no proof speaks. Each is decided by itself."""
        source, quick = self.enclosed, self.quick
        outputs = {
            name: self._closest(quick.outputs[name] if quick else None, x)
            for name, x in source.outputs.items()
        }
        inputs = tuple(
            self._closest(quick.simulation.inputs[k] if quick else None, x)
            for k, x in enumerate(source.simulation.inputs)
        )
        return dataclasses.replace(
            model,
            outputs=outputs,
            noise=source.noise,
            simulation=dataclasses.replace(source.simulation, inputs=inputs),
            rounding=sentence,
            enclosed=source,
        )

    def _closest(self, short: Expr | None, enclosed: Expr) -> Expr:
        if self.short and short:
            drift = Drift(self.short, self.true, STRICT)
            if short is enclosed or drift.allows([short], [enclosed]):
                return short
        return self._written(enclosed)

    def _written(self, enclosed: Expr) -> Expr:
        """Return an expression for floats: multiplied out, if its own terms may cancel."""
        result = self.true.attempt(enclosed)
        if self.true.fragile and isinstance(result, Polynomial):
            return self._sum(result)
        return self.as_written(enclosed)

    def _as_written(self, node: Expr) -> Expr:
        if node.op == 'number':
            return number(settled(node.value))
        return rebuild(node, list(map(self.as_written, node.args))) if node.args else node

    def _sum(self, polynomial: Polynomial) -> Expr:
        return add(
            multiply([number(c), *(self.variable(v) ** k for v, k in monomial)])
            for monomial, c in polynomial.table.items()
        )

    def _variable(self, name: str) -> Expr:
        if isinstance(name, Term):
            return call(name.function, *map(self._sum, name.arguments))
        return symbol(name)
