"""A model's polynomials in sympy, with the sines and cosines of states multiplied out."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import sympy
from sympy.core.function import AppliedUndef
from sympy.polys.matrices import DomainMatrix

from contract_observer.algebra.polynomial import Polynomial, Term
from contract_observer.model import Model

Formula = Any  # a sympy expression
Combination = dict[Formula, Any]  # monomials in the states, with rational coefficients
Groups = dict[Formula, Combination]  # a formula, by its factors in the inputs and the readings

_WAVES = {'sin': sympy.sin, 'cos': sympy.cos}


class Algebra:
    """Converts both ways. sympy is told nothing of any function but the sine and the cosine."""

    def __init__(self, model: Model) -> None:
        self.states = [sympy.Symbol(name) for name in model.states]
        self._functions: dict[str, str] = {}
        self._sealed: dict[Formula, Formula] = {}

    def formula(self, p: Polynomial) -> Formula:
        """Return a polynomial in sympy."""
        return sympy.Add(
            *(
                sympy.Mul(rational(c), *(self._variable(v) ** k for v, k in monomial))
                for monomial, c in p.table.items()
            )
        )

    def _variable(self, v: str) -> Formula:
        if not isinstance(v, Term):
            return sympy.Symbol(v)
        self._functions[str(v.function)] = v.function
        applied = _WAVES.get(v.function) or sympy.Function(str(v.function))
        return applied(*map(self.formula, v.arguments))

    def polynomial(self, formula: Formula) -> Polynomial:
        """Return a formula as a polynomial."""
        if formula.is_Rational:
            return Polynomial.of(Fraction(int(formula.p), int(formula.q)))
        if formula.is_Dummy:
            return self.polynomial(next(x for x, name in self._sealed.items() if name == formula))
        if formula.is_Symbol:
            return Polynomial.of(formula.name)
        if formula.is_Pow:
            return self.polynomial(formula.base) ** int(formula.exp)
        parts = [self.polynomial(part) for part in formula.args]
        if formula.is_Add:
            return Polynomial.sum(parts)
        if formula.is_Mul:
            return math.prod(parts, start=Polynomial.of(1))
        name = formula.func.__name__
        return Polynomial.of(Term(self._functions.get(name, name), *parts))

    def sealed(self, formula: Formula) -> Formula:
        """Put a symbol for each call that has no state, since sympy is slow to look within."""
        calls = (x for x in formula.atoms(sympy.Function) if not self.moves(x))
        return formula.xreplace({x: self._sealed.setdefault(x, sympy.Dummy()) for x in calls})

    def moves(self, formula: Formula) -> bool:
        """Tell whether a formula depends on a state."""
        return not formula.free_symbols.isdisjoint(self.states)

    def calls(self, formula: Formula) -> list[Formula]:
        """Return the functions of states in a formula, sines and cosines aside, outermost first."""
        found = [x for x in formula.atoms(AppliedUndef) if self.moves(x)]
        return sorted(found, key=lambda x: (-sympy.count_ops(x), str(x)))

    def is_polynomial(self, formula: Formula) -> bool:
        """Tell whether a formula is one in the states, and in sines and cosines of their sums."""
        angles = [wave.args[0] for wave in formula.atoms(sympy.sin, sympy.cos)]
        slopes = (angle.diff(x) for angle in angles for x in angle.free_symbols & {*self.states})
        return not self.calls(formula) and all(slope.is_Rational for slope in slopes)

    def normal(self, formula: Formula) -> Formula:
        """Multiply out, with each sine and cosine of one state only, and no square of a sine."""
        waves = {x: self._apart(x) for x in formula.atoms(sympy.sin, sympy.cos) if self.moves(x)}
        formula = expanded(formula.xreplace(waves))
        squares = {
            x: (1 - sympy.cos(x.base.args[0]) ** 2) ** (x.exp // 2) * x.base ** (x.exp % 2)
            for x in formula.atoms(sympy.Pow)
            if x.base.func is sympy.sin and self.moves(x)
        }
        return expanded(formula.xreplace(squares)) if squares else formula

    def _apart(self, wave: Formula) -> Formula:
        """Apply the rule for a sum. What is free of the states stays one angle."""
        known, moving = expanded(wave.args[0]).as_independent(*self.states, as_Add=True)
        whole = {term: sympy.Dummy() for term in sympy.Add.make_args(moving)}
        whole = {term: x for term, x in whole.items() if not term.as_coeff_Mul()[0].is_Integer}
        whole |= {known: sympy.Dummy()} if known else {}
        angle = sympy.Add(*(whole.get(x, x) for x in (known, *sympy.Add.make_args(moving))))
        return sympy.expand_trig(wave.func(angle)).xreplace({x: y for y, x in whole.items()})

    def groups(self, formula: Formula) -> Groups | None:
        """Sort a formula's terms by their factors, unless it is no polynomial in the states."""
        if not self.is_polynomial(formula):
            return None
        found: Groups = defaultdict(dict)
        for term, c in self.normal(formula).as_coefficients_dict().items():
            known, moving = term.as_independent(*self.states, as_Add=False)
            found[known][moving] = c
        return found


def rational(value: Fraction) -> Formula:
    """Return a fraction in sympy."""
    return sympy.Rational(value.numerator, value.denominator)


def expanded(formula: Formula) -> Formula:
    """Multiply out, but not within functions."""
    calls = {x: sympy.Dummy() for x in formula.atoms(sympy.Function)}
    return sympy.expand(formula.xreplace(calls)).xreplace({y: x for x, y in calls.items()})


@functools.lru_cache(maxsize=4096)
def degree(monomial: Formula) -> int:
    """Return the number of factors in a monomial."""
    return 0 if monomial == 1 else int(sum(monomial.as_powers_dict().values()))


def echelon(rows: Iterable[Combination], columns: Sequence[Formula]) -> dict[Formula, Combination]:
    """Return a basis of the rows in reduced echelon form, each under its leading column."""
    table = [
        [sympy.QQ.convert(row[key]) if key in row else sympy.QQ.zero for key in columns]
        for row in rows
    ]
    if not (table and columns):
        return {}
    reduced, pivots = DomainMatrix(table, (len(table), len(columns)), sympy.QQ).rref()
    lines = reduced.to_Matrix().tolist()
    return {columns[k]: {a: c for a, c in zip(columns, x) if c} for k, x in zip(pivots, lines)}


def total(combination: Combination) -> Formula:
    """Return a combination as a formula."""
    return sympy.Add(*(monomial * c for monomial, c in combination.items()))
