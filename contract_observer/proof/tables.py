"""Copies the readers' tables of coefficients into the checker's own arithmetic."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from contract_observer.proof.arithmetic import Application, Poly


class Copier:
    """Copies tables. Each call is copied once, however often it appears."""

    def __init__(self) -> None:
        self._calls: dict[str, Application] = {}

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
            self._calls[v] = Application(v.function, *self.polys(v.arguments))
        return self._calls.get(v, v)
