"""Solves M a = b for a in formulas, by the factorisation M = L D L', written as definitions.

Each entry of a factor gets a name, so n unknowns take about n^2 short formulas, where the inverse
by cofactors has n! terms. A matrix that is not symmetric is factorised as L D U in the same way.
The last block of D has two rows.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from contract_observer.errors import InputError
from contract_observer_design.arrays import Floats

Define = Callable[[str, str], str]  # takes a name to suggest and a formula, and returns the name

_ROUNDING = 1e-12  # what is so much smaller than its own terms at every sample is zero


def solve(
    M: Sequence[Sequence[str]], right: Sequence[str], samples: Floats, define: Define
) -> list[str]:
    """Return a formula for each unknown. Each entry that is given is a name or a number.

    `samples` are values of M. They show whether it is symmetric and which pivots vanish, which its
    formulas would show only after a slow simplification.
    """
    n, order = len(right), _pivot_rows(samples)
    symmetric = order == sorted(order) and _is_symmetric(samples)
    rows = [[*M[i], right[i]] for i in order]
    # U[k] is the pivot's row, with the right side last. L holds minus the multipliers, so that
    # every sum is free of signs, each of which would count towards the reader's limit on depth.
    U, L = [['0'] * (n + 1) for _ in rows], [['0'] * n for _ in rows]

    def reduced(i: int, j: int, k: int) -> str:
        return _sum([rows[i][j], *(_product(L[i][m], U[m][j]) for m in range(k))])

    unknowns, left = ['0'] * n, n
    for k in range(n):
        for j in range(k, n + 1):
            name = f'D{k + 1}' if j == k else f'c{k + 1}' if j == n else f'U{k + 1}_{j + 1}'
            U[k][j] = define(name, reduced(k, j, k))
        below = {
            i: U[k][i] if symmetric else define(f'W{i + 1}_{k + 1}', reduced(i, k, k))
            for i in range(k + 1, n)
        }
        if k == n - 2 and '0' not in (U[k][k + 1], below[k + 1]):
            # The last two share one denominator, whose range a proof can bound. That of a pivot,
            # with a quotient inside it, is too wide even for an arm of two links.
            (a, b, e), c = U[k][k:], below[k + 1]
            d, f = define(f'D{n}', reduced(k + 1, k + 1, k)), define(f'c{n}', reduced(k + 1, n, k))
            det, left = define('det', f'{a}*{d} - {b}*{c}'), k
            unknowns[k] = define(f'a{k + 1}', f'({d}*{e} - {b}*{f})/{det}')
            unknowns[k + 1] = define(f'a{n}', f'({a}*{f} - {c}*{e})/{det}')
            break
        for i, entry in below.items():
            L[i][k] = define(f'L{i + 1}_{k + 1}', _quotient(_negated(entry), U[k][k]))
    for k in reversed(range(left)):
        factors = (
            L[j][k] if symmetric else _quotient(_negated(U[k][j]), U[k][k]) for j in range(k + 1, n)
        )
        terms = [_quotient(U[k][n], U[k][k]), *map(_product, factors, unknowns[k + 1 :])]
        unknowns[k] = define(f'a{k + 1}', _sum(terms))
    return unknowns


def _pivot_rows(samples: Floats) -> list[int]:
    """Return the order of the rows: their own, but for any whose pivot is always zero."""
    M, sizes = samples.copy(), abs(samples)
    left, order = list(range(M.shape[1])), []
    for k in range(len(left)):
        usable = abs(M[:, :, k]) > _ROUNDING * sizes[:, :, k]
        row = next((i for i in left if usable[:, i].any()), None)
        if row is None:
            raise InputError(
                f'mass_matrix is singular: its column {k + 1} is zero, or depends on those before '
                'it. Give every body a mass or an inertia, and leave out dependent coordinates.'
            )
        left.remove(row)
        order.append(row)
        M, sizes = M[usable[:, row]], sizes[usable[:, row]]
        change = M[:, :, k, None] / M[:, row, k, None, None] * M[:, None, row]
        M, sizes = M - change, sizes + abs(change)
    return order


def _is_symmetric(samples: Floats) -> bool:
    roots = np.sqrt(abs(samples.diagonal(axis1=1, axis2=2)))
    sizes = abs(samples) + roots[:, :, None] * roots[:, None, :]
    return bool(np.all(abs(samples - samples.swapaxes(1, 2)) <= _ROUNDING * sizes))


def _sum(terms: Sequence[str]) -> str:
    return ' + '.join(term for term in terms if term != '0') or '0'


def _product(a: str, b: str) -> str:
    return '0' if '0' in (a, b) else f'{a}*{b}'


def _quotient(a: str, b: str) -> str:
    return a if a == '0' or b == '1' else f'{a}/{b}'


def _negated(a: str) -> str:
    return a if a == '0' else f'-{a}'
