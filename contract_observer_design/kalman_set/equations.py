"""Turns a measurement into an equation that is polynomial in the states."""

from __future__ import annotations

from collections.abc import Mapping

import sympy

from contract_observer_design.kalman_set.algebra import Algebra, Formula, Groups, degree, expanded

_MOST_REMOVALS = 4  # of roots and denominators


def equation_of(algebra: Algebra, reading: Formula, g: Formula) -> Groups | None:
    """Return a formula that is zero if the reading is g, or None if none is polynomial.

    y = sqrt(p) becomes y^2 = p, y = n/d becomes y d = n, and y = atan2(n, d) - a becomes
    d sin(y + a) = n cos(y + a).
    """
    zero = g - reading
    for _ in range(_MOST_REMOVALS):
        for call in algebra.calls(zero)[:1]:
            if any(other != call and other.has(call) for other in zero.atoms(sympy.Function)):
                return None
            if (zero := _without(call, _by_power(zero, call))) is None:
                return None
    return algebra.groups(zero) if algebra.moves(zero) else None


def _by_power(formula: Formula, call: Formula) -> list[Formula]:
    terms = [(int(x.as_powers_dict()[call]), x) for x in sympy.Add.make_args(expanded(formula))]
    most = max(power for power, _ in terms)
    return [sympy.Add(*(x / call**k for power, x in terms if power == k)) for k in range(most + 1)]


def _without(call: Formula, powers: list[Formula]) -> Formula | None:
    """Remove a call from an equation, given the factor of each of its powers."""
    name, (p, *others) = call.func.__name__, call.args
    if name == 'inv':
        return expanded(sum(c * p ** (len(powers) - 1 - k) for k, c in enumerate(powers)))
    if name == 'sqrt':
        even, odd = (sum(c * p**k for k, c in enumerate(powers[start::2])) for start in (0, 1))
        return expanded(even**2 - odd**2 * p if odd else even)
    if name == 'atan2' and len(powers) == 2 and powers[1].is_Rational:
        angle = expanded(-powers[0] / powers[1])
        return others[0] * sympy.sin(angle) - p * sympy.cos(angle)
    return None


def readings_of(algebra: Algebra, g: Mapping[str, Formula]) -> dict[Formula, Formula]:
    """Return each state that one sensor measures by itself, in terms of that sensor's reading."""
    found: dict[Formula, Formula] = {}
    for name, formula in g.items():
        known, moving = formula.as_independent(*algebra.states, as_Add=True)
        scale, state = moving.as_coeff_Mul()
        if state in algebra.states:
            found.setdefault(state, expanded((sympy.Symbol(name) - known) / scale))
    return found


def at_readings(algebra: Algebra, formula: Formula, readings: Mapping[Formula, Formula]) -> Formula:
    """Put measured states at their readings, in each term that is not linear in the states."""
    calls, terms = {x: x.xreplace(readings) for x in formula.atoms(sympy.Function)}, []
    for term in sympy.Add.make_args(algebra.sealed(formula.xreplace(calls))):
        known, moving = term.as_independent(*algebra.states, as_Add=False)
        if degree(moving) > 1:
            # One factor stays a state if it can, so that the reading's noise counts less.
            own = sorted(moving.free_symbols & {*algebra.states}, key=str)
            kept = own[0] if readings.keys() >= {*own} else 1
            term = known * kept * (moving / kept).xreplace(readings)
        terms.append(term)
    return expanded(sympy.Add(*terms))
