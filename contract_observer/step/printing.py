"""Prints expressions in the infix syntax that Python and C share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from contract_observer.algebra.expression import Expr


@dataclass(frozen=True)
class Syntax:
    """What differs between languages: how a number and a function's name are spelt."""

    number: Callable[[float], str] = repr
    function: Callable[[str], str] = str

    def text(self, node: Expr) -> str:
        """Return the code for an expression."""
        if node.op == 'number':
            return self.number(float(node.value))
        if node.op == 'symbol':
            return str(node.value)
        if node.op == 'add':
            # A positive term goes first, to save a negation.
            terms = sorted(map(self._term, node.args), key=lambda term: term.startswith('-'))
            rest = (f' - {t[1:]}' if t.startswith('-') else f' + {t}' for t in terms[1:])
            return terms[0] + ''.join(rest)
        if node.op == 'mul':
            if node.args[0].op == 'number' and node.args[0].value == -1:
                return '-' + '*'.join(map(self._factor, node.args[1:]))
            return '*'.join([self._term(node.args[0]), *map(self._factor, node.args[1:])])
        if node.op == 'inv':
            return f'{self.number(1.0)}/{self._factor(node.args[0])}'
        return f'{self.function(node.op)}({", ".join(map(self.text, node.args))})'

    def _term(self, node: Expr) -> str:
        return f'({self.text(node)})' if node.op == 'add' else self.text(node)

    def _factor(self, node: Expr) -> str:
        return f'({self.text(node)})' if node.op in ('add', 'mul', 'inv') else self.text(node)
