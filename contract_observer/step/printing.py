"""Prints expressions in the infix syntax that Python and C share."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from contract_observer.algebra.expression import Expr
from contract_observer.step.program import COMPARISONS, CONNECTIVES, Assign, is_index


@dataclass(frozen=True)
class Syntax:
    """What differs between languages. The defaults are Python's."""

    number: Callable[[float], str] = repr
    function: Callable[[str], str] = str
    connectives: tuple[str, str, str] = (' and ', ' or ', 'not ')
    choice: str = '({1} if {0} else {2})'

    def text(self, node: Expr) -> str:
        """Return the code for an expression."""
        if node.op == 'number':
            return self.number(float(node.value))
        if node.op == 'symbol':
            return str(node.value)
        if self.number is not _integer and is_index(node):
            return self.index(node)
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
        if node.op == 'element':
            return str(node.args[0].value) + ''.join(f'[{self.index(k)}]' for k in node.args[1:])
        if node.op in CONNECTIVES:
            word = self.connectives[CONNECTIVES.index(node.op)]
            parts = [f'({self.text(arg)})' for arg in node.args]
            return word + parts[0] if node.op == 'not' else word.join(parts)
        args = list(map(self.text, node.args))
        if node.op in COMPARISONS:
            return f' {node.op} '.join(args)
        if node.op == 'choose':
            return self.choice.format(*args)
        return f'{self.function(node.op)}({", ".join(args)})'

    def index(self, node: Expr) -> str:
        """Return the code for an expression in integers."""
        return replace(self, number=_integer).text(node)

    def assignment(self, line: Assign) -> str:
        """Return the code that sets a variable or an element."""
        value = self.index(line.value) if is_index(line.target) else self.text(line.value)
        return f'{self.text(line.target)} = {value}'

    def _term(self, node: Expr) -> str:
        return f'({self.text(node)})' if node.op == 'add' else self.text(node)

    def _factor(self, node: Expr) -> str:
        return f'({self.text(node)})' if node.op in ('add', 'mul', 'inv') else self.text(node)


def indented(lines: Iterable[str]) -> Iterator[str]:
    """Yield lines one level deeper."""
    return ('    ' + line for line in lines)


def _integer(value: float) -> str:
    return str(int(value))
