"""Recognises convex regions. Each rule is sound, and none is complete."""

from __future__ import annotations

import collections
import contextlib
from collections.abc import Collection, Sequence
from fractions import Fraction

from contract_observer.proof.arithmetic import ZERO, Application, Poly, constant, single
from contract_observer.proof.budget import Refuted
from contract_observer.proof.facts import Facts, least
from contract_observer.proof.functions import derivative, facts_of

Power = tuple[Fraction, Poly, int]  # c base^k


def is_round_in(states: Collection[str], g: Poly) -> bool:
    """Tell whether g is concave in the states, with a constant Hessian, as projection needs."""
    curved = Poly(
        (monomial, c)
        for monomial, c in g.table.items()
        if sum(k for v, k in monomial if v in states) > 1
    )
    inside = any(not v.argument.signals.isdisjoint(states) for v in g.calls)
    return not inside and curved.degree <= 2 and least(-curved) == ZERO


def first_gap(states: Collection[str], region: Sequence[Poly]) -> int | None:
    """Return the index of an inequality that may leave a gap in the inputs that some state allows.

    The region is built up from all of space. Each inequality is judged on the set of those that
    were taken before it, so that none relies on itself. No call may have a state in it.
    """
    taken, left = Facts(), dict(enumerate(region))
    while left:
        before = len(left)
        for k, g in list(left.items()):
            with contextlib.suppress(Refuted):  # its domain may be among those that are left
                taken.require_defined(g)
                if _has_no_gap(states, g, taken) or _is_cone(g, taken) or taken.never_negative(g):
                    taken.assume(left.pop(k))
        if len(left) == before:
            return min(left)
    return None


def _has_no_gap(states: Collection[str], g: Poly, on: Facts) -> bool:
    """Write g as a sum of m(states) a(inputs), and judge each a with the sign of its m."""
    groups = collections.defaultdict(list)
    for monomial, c in g.table.items():
        if rest := tuple(power for power in monomial if power[0] not in states):
            groups[tuple(power for power in monomial if power[0] in states)].append((rest, c))
    test = _keeps_convex if len(groups) == 1 else _is_concave
    parts = ((Poly([(m, Fraction(1))]), Poly(entries)) for m, entries in groups.items())
    return all(_is_affine(a) or any(test(a * s, on) for s in _signs(m, on)) for m, a in parts)


def _is_affine(p: Poly) -> bool:
    return p.degree <= 1 and not p.calls


def _keeps_convex(g: Poly, on: Facts) -> bool:
    """Tell whether g >= c cuts a convex set out of a convex set, for every c."""
    if _is_concave(g, on):
        return True
    if len(g.variables) == 1 and g.calls:  # it may be a monotone function of the call's argument
        [v] = g.calls
        slope = facts_of(v).slope
        signs = _signs(g.partial(v) * slope(v.argument), on) if slope else []
        if any(_keeps_convex(v.argument * sign, on) for sign in signs):
            return True
    along = {signal: constant(1) for signal in g.signals}
    return len(along) == 1 and bool(_signs(derivative(g, along), on))


def _is_cone(g: Poly, on: Facts) -> bool:
    """Recognise v w >= q, where v and w keep one sign and q is a sum of squares of affine parts.

    It says that the concave sqrt(v w) is at least the convex sqrt(q).
    """
    for monomial, c in g.table.items() if g.degree == 2 and not g.calls else ():
        product = Poly([(monomial, c)])
        if c > 0 and product.degree == 2 and least(product - g) >= ZERO:
            v, w = single(monomial[0][0]), single(monomial[-1][0])
            return not set(_signs(v, on)).isdisjoint(_signs(w, on))
    return False


def _is_concave(g: Poly, on: Facts) -> bool:
    powers = [] if _is_affine(g) else as_powers(g)
    return powers is not None and all(_is_concave_power(*power, on) for power in powers)


def as_powers(g: Poly) -> list[Power] | None:
    """Write g as a constant plus powers, by completing the highest power again and again."""
    powers: list[Power] = []
    for _ in range(2 * len(g.table) + 1):
        if (k := g.degree) <= 1:
            return powers + [(c, single(m[0][0]), 1) for m, c in g.table.items() if m]
        v = next((m[0][0] for m in g.table if m and m[0][1] == k), None)
        if v is None:
            return None
        c, base = g.table[((v, k),)], g
        for order in range(k, 1, -1):
            base = base.partial(v) * Fraction(1, order)
        powers.append((c, base * (1 / c), k))
        g -= powers[-1][1] ** k * c
    return None


def _is_concave_power(c: Fraction, base: Poly, k: int, on: Facts) -> bool:
    if k > 1:
        slope, bend = (base * c, constant(c)) if k % 2 == 0 else (constant(c), base * c)
        return _is_concave_chain(slope, bend, base, on)
    [v] = base.variables
    if not isinstance(v, Application):
        return True
    known, a = facts_of(v), v.argument
    if v.function == 'sqrt' and c < 0 and a.degree == 2 and not a.calls and least(a) >= ZERO:
        return True  # the square root of a sum of squares is a norm
    if not known.slope or not known.bend:
        return False
    return _is_concave_chain(known.slope(a) * c, known.bend(a) * c, a, on)


def _is_concave_chain(slope: Poly, bend: Poly, inner: Poly, on: Facts) -> bool:
    """Tell whether a function of `inner` is concave, from the signs of its slope and its bend."""
    if not on.never_negative(-bend):
        return False
    return _is_affine(inner) or any(_is_concave(inner * sign, on) for sign in _signs(slope, on))


def _signs(p: Poly, on: Facts) -> list[int]:
    """Return those of 1 and -1 whose product with p is never negative."""
    return [sign for sign in (1, -1) if on.never_negative(p * sign)]
