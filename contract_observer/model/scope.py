"""The names of a model, and what each stands for."""

from __future__ import annotations

import contextlib
import graphlib
import itertools
import re
from collections.abc import Collection, Iterator, Mapping
from fractions import Fraction

from contract_observer import limits
from contract_observer.algebra.enclosure import settled
from contract_observer.algebra.expression import Expr, symbol
from contract_observer.errors import InputError, excerpt, suggestion
from contract_observer.model.operations import Operations
from contract_observer.model.parser import NAME, parse_expression, parse_inequalities
from contract_observer.numbers import DECIMAL
from contract_observer.yaml_reader import Node

_MOST_SUGGESTED = 500  # names that a misspelt one is held against, at a millisecond each


class Scope:
    """Parses expressions against a set of names."""

    def __init__(
        self, names: Mapping[str, Expr] | None = None, operations: Operations | None = None
    ) -> None:
        self.names, self.operations = dict(names or {}), operations or Operations()
        self._places: dict[str, Node] = {}

    def declare(self, name: str, place: Node) -> str:
        """Reserve a name. It is a free signal until `define` gives it a formula."""
        if not (re.fullmatch(NAME, name) and name.isidentifier()) or len(name) > limits.NAME_LENGTH:
            raise place.error(
                f'has the name {excerpt(name)}. Use up to {limits.NAME_LENGTH} letters, digits and '
                'underscores, not starting with a digit, and save the file as UTF-8.'
            )
        if name in self._places:
            first = self._places[name]
            raise place.error(
                f'takes the name {name!r}, which {first.path} has on line {first.line}. '
                f'Each name stands for one thing: rename one, say to {name + "_measured"!r}.'
            )
        with located(place):
            self.operations.effort.spend(25)
        self._places[name] = place
        self.names[name] = symbol(name)
        return name

    def define(self, formulas: Mapping[str, Node]) -> None:
        """Give declared names their formulas, which may use each other in any order."""
        needs = {}
        for name, node in formulas.items():
            text = node.text()
            with located(node):
                self.operations.effort.spend(len(text) // 3)
            needs[name] = [word for word in _words(text) if word in formulas]
        try:
            order = list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1]
            path = ' -> '.join(reversed(cycle[:10]))
            raise formulas[cycle[0]].error(f'is defined by itself: {path}.') from None
        for name in order:
            self.names[name] = self.expression(formulas[name])

    def lookup(self, name: str) -> Expr:
        """Return what a name stands for."""
        if name in self.names:
            return self.names[name]
        if name in ('pi', 'π'):
            return self.operations.pi()
        hint = suggestion(name, itertools.islice(self.names, _MOST_SUGGESTED))
        if name == 't':
            hint = ' Give a signal that changes with time as an input.'
        raise InputError(f'uses {excerpt(name)}, which is not defined.{hint}')

    def expression(self, node: Node, signals: Collection[str] | None = None) -> Expr:
        """Parse an entry. With `signals`, it may depend on those alone."""
        text = node.text()
        with located(node):
            expression = parse_expression(text, self.lookup, self.operations)
        if signals is not None and (extra := sorted(expression.symbols.difference(signals))):
            allowed = f'use only constants and {", ".join(signals)}' if signals else 'be a constant'
            raise node.error(f'depends on {extra[0]!r}, and must {allowed}.')
        return expression

    def constant(self, node: Node) -> Fraction:
        """Parse an entry that is a number, or a formula in parameters."""
        value = self.expression(node, ()).value
        with located(node):
            return settled(value)

    def inequalities(self, node: Node) -> list[Expr]:
        """Parse a line of the region into expressions that are each at least zero."""
        text = node.text()
        with located(node):
            return parse_inequalities(text, self.lookup, self.operations)


@contextlib.contextmanager
def located(place: Node) -> Iterator[None]:
    """Give its place in the file to an error in a formula."""
    try:
        yield
    except InputError as error:
        raise place.error(str(error)) from None


def _words(text: str) -> list[str]:
    """Return the names in a formula, without the functions that it calls."""
    found = re.findall(rf'{DECIMAL}|({NAME})\s*(\(?)', re.sub('[²³]', ' ', text))
    return [name for name, bracket in found if name and not bracket]
