"""The names that sympy's symbols have in a model file."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from contract_observer import limits
from contract_observer.errors import InputError, excerpt
from contract_observer.model.parser import NAME

_RESERVED = {'t': 'the time', 'pi': 'the constant'}


def own_name(symbol: Any) -> str | None:
    """Return x for the symbol x or for x(t), x_dot for its derivative, and else None."""
    if isinstance(symbol, sympy.Symbol):
        return str(symbol.name)
    if isinstance(symbol, AppliedUndef):
        of_time = [own_name(argument) for argument in symbol.args] == ['t']
        return str(symbol.func.__name__) if of_time else None
    if isinstance(symbol, sympy.Derivative) and isinstance(symbol.expr, AppliedUndef):
        name = own_name(symbol.expr)
        return name and f'{name}_{"d" * symbol.derivative_count}ot'
    return None


class Names:
    """What is declared. Symbols of one name are one signal, whatever sympy assumes of each."""

    def __init__(self) -> None:
        self._names: dict[Any, str] = {}
        self._places: dict[str, str] = {}

    def declare(self, place: str, symbols: Iterable[Any] | Mapping[str, Any]) -> list[str]:
        """Declare symbols under their own names, or under the keys of a mapping."""
        if isinstance(symbols, Mapping):
            return [self._declare(place, *entry) for entry in symbols.items()]
        return [self._declare(place, symbol, symbol) for symbol in symbols]

    def _declare(self, place: str, label: Any, symbol: Any) -> str:
        name, key = label if isinstance(label, str) else own_name(label), _key(symbol)
        if name is None or key is None:
            raise InputError(
                f'{place} has {excerpt(str(symbol))}, which is not a name, a symbol, a function of '
                't, or a derivative of one.'
            )
        if not (re.fullmatch(NAME, name) and name.isidentifier()) or len(name) > limits.NAME_LENGTH:
            raise InputError(
                f'{place} has the name {excerpt(name)}. Use up to {limits.NAME_LENGTH} letters, '
                'digits and underscores, not starting with a digit.'
            )
        if name in _RESERVED:
            raise InputError(
                f'{place} has the name {name!r}, which is {_RESERVED[name]}. Rename it.'
            )
        if earlier := self._places.get(name) or self._places.get(self._names.get(key, '')):
            raise InputError(
                f'{place} has {excerpt(str(symbol))} as {name!r}, but {earlier} has that name or '
                'symbol already. Each stands for one thing: rename one.'
            )
        self._names[key], self._places[name] = name, place
        return name

    def of(self, symbol: Any) -> str | None:
        """Return the name under which a symbol is declared, if it is."""
        return self._names.get(_key(symbol))

    def is_parameter(self, symbol: Any) -> bool:
        """Tell whether a symbol is declared as a constant."""
        return self._places.get(self.of(symbol) or '') == 'parameters'

    def fresh(self, name: str) -> str:
        """Take a name for a definition, with underscores after it if the model has that one."""
        while name in self._places:
            name += '_'
        self._places[name] = 'definitions'
        return name


def _key(symbol: Any) -> Any:
    return symbol if isinstance(symbol, str | sympy.Dummy) else own_name(symbol)
