"""Finds a linear form of a plant: exactly, or with as little left out as it can."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import sympy

from contract_observer.algebra.effort import Effort
from contract_observer.algebra.expansion import Expansion
from contract_observer.algebra.expression import ZERO, Expr, symbol
from contract_observer.algebra.polynomial import Monomial, Polynomial
from contract_observer.errors import InputError
from contract_observer.file import Linear, ObserverFile, Reduction, lump
from contract_observer.numbers import rounded
from contract_observer.proof import Verdict, check
from contract_observer_design.analysis.plant import Outline
from contract_observer_design.analysis.ranges import Undefined
from contract_observer_design.kalman_set.algebra import (
    Algebra,
    Formula,
    Groups,
    degree,
    rational,
    total,
)
from contract_observer_design.kalman_set.closure import Basis, Closure, in_functions
from contract_observer_design.kalman_set.equations import at_readings, equation_of, readings_of
from contract_observer_design.kalman_set.inverse import inverse_of

_WORK, _MOST_MONOMIALS = 60_000, 200  # of one equation, beyond which it is taken whole
_MOST_TRIES = 24  # of sets of equations from which to leave terms out, and of terms to put back

Terms = frozenset[tuple[str, Monomial]]  # each of one state's dynamics


@dataclass(frozen=True)
class Form:
    """A linear form that the checker accepts, in a file that still lacks its settings."""

    file: ObserverFile
    verdict: Verdict

    @property
    def covered(self) -> int:
        """How many states its proof covers."""
        return len(self.file.model.states) - len(self.verdict.uncovered)


class Finder:
    """Looks for the linear forms of one plant."""

    def __init__(self, plant: Outline) -> None:
        self.plant, self.model, self.algebra = plant, plant.model, Algebra(plant.model)
        self.form = functools.cache(self._form)
        self.a = self._polynomials(self.model.dynamics)
        measured = self._polynomials(self.model.measurements)
        self.g = {name: self.algebra.formula(p) for name, p in measured.items()}

    def _polynomials(self, formulas: Mapping[str, Expr]) -> dict[str, Polynomial]:
        """Multiply out those that are small, and that the region gives a value."""
        found = {}
        for name, formula in formulas.items():
            with contextlib.suppress(InputError, Undefined):
                p = Expansion(Effort(_WORK)).for_proof(formula, name in self.model.measurements)
                for term in (term for term in p.terms() if term.function != 'atan2'):
                    self.plant.ranges.of(Polynomial.of(term))
                if len(p.table) <= _MOST_MONOMIALS:
                    found[name] = p
        return found

    def exact(self) -> Form | None:
        """Return a form that leaves out no term and no state."""
        form = self.form(frozenset(), frozenset())
        return form if form and form.verdict.guarantee != 'bounded' else None

    def reduced(self, no_worse: Callable[[Form, Form], bool]) -> Form | None:
        """Return a form that holds few constants, and leaves out terms only if it must.

        Something is put back only if the form with it is `no_worse` than the form without.
        """
        held = frozenset(self.constants)
        for terms in self._to_leave_out(held):
            if best := self.form(held, terms):
                break
        else:
            return self.form(frozenset(), frozenset())
        nothing: Terms = frozenset()
        returns = [*((x, nothing) for x in self.constants), *(('', x) for x in self._alike(terms))]
        for state, group in returns[:_MOST_TRIES]:
            other = self.form(held - {state}, terms - group)
            if other and other.covered >= best.covered and no_worse(other, best):
                best, held, terms = other, held - {state}, terms - group
        return best

    @functools.cached_property
    def constants(self) -> list[str]:
        """The states that never change."""
        still = symbol if self.model.discrete else lambda _: ZERO
        found = [x for x, a in self.model.dynamics.items() if a is still(x)]
        return found if len(found) < len(self.model.states) else []

    def nominal(self, state: str) -> Fraction:
        """Return the middle of a state's limits, or else its value as the simulation starts."""
        low, high = map(float, self.plant.ranges.of_variable(state))
        start = self.model.simulation.initial_state[self.model.states.index(state)]
        return rounded((low + high) / 2 if high - low < np.inf else min(max(start, low), high), 6)

    def _to_leave_out(self, held: frozenset[str]) -> Iterator[Terms]:
        """Yield nothing, then the nonlinear terms of ever more equations, and last those of all."""
        yield frozenset()
        values, readings = self._values(held), self._readings(held)

        def is_linear(monomial: Monomial) -> bool:
            term = self.algebra.formula(Polynomial.of(monomial)).xreplace(values)
            parts = sympy.Add.make_args(at_readings(self.algebra, term, readings))
            moving = (x.as_independent(*self.algebra.states, as_Add=False)[1] for x in parts)
            return all(x == 1 or x.is_Symbol for x in moving)

        rows = [[(x, m) for m in p.table if not is_linear(m)] for x, p in self.a.items()]
        rows = [row for row in rows if row]
        groups = (x for k in range(1, len(rows)) for x in itertools.combinations(rows, k))
        for group in [*itertools.islice(groups, _MOST_TRIES), *[rows] * bool(rows)]:
            yield frozenset(itertools.chain(*group))

    def _alike(self, terms: Terms) -> list[Terms]:
        """Group terms by the states in them."""

        def states(term: tuple[str, Monomial]) -> list[str]:
            return sorted(Polynomial.of(term[1]).symbols() & {*self.model.states} - measured)

        measured = {x.name for x in self._readings(frozenset())}
        groups = itertools.groupby(sorted(terms, key=states), states)
        return [frozenset(group) for _, group in groups]

    def _values(self, held: frozenset[str]) -> dict[Formula, Formula]:
        return {sympy.Symbol(x): rational(self.nominal(x)) for x in held}

    def _readings(self, held: frozenset[str]) -> dict[Formula, Formula]:
        values = self._values(held)
        return readings_of(self.algebra, {y: g.xreplace(values) for y, g in self.g.items()})

    def _form(self, held: frozenset[str], terms: Terms) -> Form | None:
        """Return the form of the plant with these states held and these terms left out."""
        states, readings = self.model.states, self._readings(held)
        left_out = {
            x: Polynomial({m: c for m, c in p.table.items() if (x, m) in terms})
            for x, p in self.a.items()
        }
        reduction = Reduction(
            held={x: self.nominal(x) for x in states if x in held},
            left_out={x: p for x, p in left_out.items() if p},
        )
        if lumped := tuple(x for x in states if x not in self.a):
            at = {x: Polynomial.of(self.nominal(x)) for x in states}
            at |= {x.name: self.algebra.polynomial(value) for x, value in readings.items()}
            used = frozenset().union(*(self.model.dynamics[x].symbols for x in lumped))
            at = {x: p for x, p in at.items() if p and x in used}
            reduction = replace(reduction, lumped=lumped, at=at)
        # With readings in its dynamics, a plant may need fewer functions, which less motion shows.
        forms = (
            x
            for taken in ({}, readings)[: 1 + bool(readings)]
            for x in self._forms(reduction, taken)
        )
        return max(forms, key=lambda x: (x.covered, -len(x.verdict.functions)), default=None)

    def _forms(self, reduction: Reduction, readings: Mapping[Formula, Formula]) -> Iterator[Form]:
        """Yield the form of the equations, and then that with the states that they never show."""
        algebra, values = self.algebra, self._values(frozenset(reduction.held))

        def reduced(formula: Formula) -> Formula:
            return at_readings(algebra, formula.xreplace(values), readings)

        dynamics = {
            state: reduced(algebra.formula(self.a[x] - reduction.left_out.get(x, 0)))
            if x in self.a
            else sympy.Symbol(lump(k))
            for k, (x, state) in enumerate(zip(self.model.states, algebra.states, strict=True))
        }
        closure, equations = Closure(algebra, dynamics, self.model.discrete), {}
        found = {y: equation_of(algebra, sympy.Symbol(y), reduced(g)) for y, g in self.g.items()}
        usable = {y: x for y, x in found.items() if x}
        basis: Basis = {}
        for name in sorted(usable, key=lambda y: _degree(usable[y])):
            if (larger := closure.grown(basis, usable[name])) is not None:
                basis, equations[name] = larger, usable[name]
        yield from self._checked(reduction, closure, basis, equations)
        size = len(basis)
        for state in (x for x in algebra.states if x not in values and equations):
            if not any(state in x.free_symbols for row in basis.values() for x in row):
                basis = closure.grown(basis, {1: {state: 1}}) or basis
        if len(basis) > size:
            yield from self._checked(reduction, closure, basis, equations)

    def _checked(
        self, reduction: Reduction, closure: Closure, basis: Basis, equations: Mapping[str, Groups]
    ) -> Iterator[Form]:
        functions, table = list(map(total, basis.values())), self.algebra.polynomial
        if not (functions and self._determine(functions, reduction)):
            return
        linear = Linear(
            tuple(map(table, functions)),
            tuple(table(in_functions(basis, closure.motion(x) or {})) for x in basis.values()),
            {y: table(in_functions(basis, equations[y])) for y in self.g if y in equations},
            tuple(inverse_of(self.algebra, functions, self.plant.ranges)),
        )
        file = ObserverFile(self.model, 'kalman', reduction=reduction, linear=linear)
        if (verdict := check(file)).proof == 'exact':
            yield Form(file, verdict)

    def _determine(self, functions: list[Formula], reduction: Reduction) -> bool:
        """Tell whether the functions fix each state that bears on a reading, if it is not held."""
        model = self.model
        felt = frozenset().union(*(g.symbols for g in model.measurements.values()))
        for _ in model.states:
            felt = felt.union(*(a.symbols for x, a in model.dynamics.items() if x in felt))
        states = [x for x in self.algebra.states if x.name in felt - reduction.held.keys()]
        random = np.random.default_rng(0)
        point = {x: random.uniform(0.5, 1.5) for x in self.algebra.states}
        slopes = np.array([[float(f.diff(x).subs(point)) for x in states] for f in functions])
        slopes /= np.maximum(abs(slopes).max(axis=1, keepdims=True, initial=0), 1e-300)
        return bool(states) and int(np.linalg.matrix_rank(slopes, 1e-11)) == len(states)


def _degree(equation: Groups) -> int:
    return max(degree(x) for row in equation.values() for x in row)
