"""Copies the readers' tables of coefficients into the checker's own arithmetic."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from contract_observer.proof.arithmetic import Application, Poly
from contract_observer.proof.lookups import Rows, RowsName


class Copier:
    """Copies tables. Each call and each lookup table is copied once, however often it appears."""

    def __init__(self) -> None:
        self._calls: dict[str, Application] = {}
        self._rows: dict[Any, Rows] = {}

    def poly(self, source: Any) -> Poly:
        """Copy one table."""
        return Poly(
            (tuple(sorted((self._variable(v), k) for v, k in monomial)), c)
            for monomial, c in source.table.items()
        )

    def polys(self, sources: Iterable[Any]) -> list[Poly]:
        """Copy several tables."""
        return [self.poly(source) for source in sources]

    def _variable(self, v: Any) -> str:
        if hasattr(v, 'function') and v not in self._calls:
            self._calls[v] = Application(self._function(v.function), *self.polys(v.arguments))
        return self._calls.get(v, v)

    def _function(self, name: Any) -> str:
        if (lookup := getattr(name, 'lookup', None)) is None:
            return str(name)
        if lookup not in self._rows:
            self._rows[lookup] = Rows(lookup.points, lookup.values)
        return RowsName(self._rows[lookup], is_slope=name.kind == 'interp_slope')
