"""Writes an observer file as YAML."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import yaml

from contract_observer.algebra.lookup import Lookup, LookupName
from contract_observer.algebra.polynomial import Polynomial, Term, format_monomial
from contract_observer.file.entries import named, present
from contract_observer.file.kalman_set import written_linear, written_settings
from contract_observer.file.reduction import written_reduction
from contract_observer.file.structure import (
    FORMAT_VERSION,
    Identity,
    Law,
    Matrix,
    Multiple,
    ObserverFile,
)
from contract_observer.numbers import format_number

_HEADER = '# An observer with its proof. Check it with: contract-observer verify FILE\n'


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def format_observer(observer: ObserverFile) -> str:
    """Return the file's text. Numbers are quoted, so that no YAML tool rounds them."""
    tables, model = _TableWriter(observer.states), observer.model
    reduction = written_reduction(observer.reduction, tables.table)
    if observer.linear and observer.settings:
        rate, proved = (
            None,
            {
                'linear': written_linear(observer.linear, tables.table),
                'settings': written_settings(observer.settings, model, observer.linear),
            },
        )
    else:
        proved = _law(observer, tables)
        rate = proved.pop('rate')
    document = present(
        format_version=FORMAT_VERSION,
        proof='exact' if observer.margin is None else 'numerical',
        margin=observer.margin and format_number(observer.margin),
        set=observer.set,
        rate=rate,
        guarantee=observer.guarantee,
        uncovered=list(observer.uncovered),
        made=dict(observer.made),
        model=model.source.plain(),
        measurements=list(model.measurements),
        outputs=list(model.outputs),
        **_tethered(observer, tables),
        covariance=_symmetric(observer.covariance),
        reduction=reduction,
        **proved,
    )
    document |= present(terms=tables.terms, lookups=tables.lookups())  # once all have been met
    options: dict[str, Any] = {'default_flow_style': None, 'allow_unicode': True, 'width': 100}
    return _HEADER + str(yaml.dump(document, Dumper=_Dumper, sort_keys=False, **options))


def _law(observer: ObserverFile, tables: _TableWriter) -> dict[str, Any]:
    """Write an observer of the paper's sets."""
    handover, main = observer.handover, tables.law(observer.law)
    main['certificate'] |= present(
        step=observer.step and format_number(observer.step),
        floor=_symmetric(observer.floor),
        well_posed=tables.identity(observer.well_posed),
    )
    return {
        'rate': main['rate'],
        'bounds': {
            name: [None if side is None else format_number(side) for side in sides]
            for name, sides in observer.bounds.items()
        },
        'e': tables.by_state(observer.e),
        'f': main['f'],
        'P': _symmetric(observer.P),
        'certificate': main['certificate'],
        'handover': handover
        and {'duration': format_number(handover.duration), **tables.law(handover.law)},
    }


def _tethered(observer: ObserverFile, tables: _TableWriter) -> dict[str, Any]:
    model, kalman, tether = observer.model, observer.filter, observer.tether

    return {
        'filter': kalman
        and present(
            noise=named(kalman.noise, kalman.noise.values()),
            initial_state={
                name: format_number(x) for name, x in zip(model.states, kalman.initial_state) if x
            },
            initial_deviation=named(model.states, kalman.initial_deviation),
            input_timing=kalman.input_timing != model.input_timing and kalman.input_timing,
            order=not model.discrete and kalman.order,
            outliers=kalman.outliers and format_number(kalman.outliers),
        ),
        'tether': tether
        and {
            'rate': tables.rate(tether.rate),
            'slack': format_number(tether.slack),
            'errors': named(observer.compared, tether.errors),
            'innovations': named(model.measurements, tether.innovations),
        },
    }


def _symmetric(matrix: Matrix | None) -> list[list[str]]:
    """Return the lower triangle, which is all that a symmetric matrix needs."""
    return [[format_number(x) for x in row[: k + 1]] for k, row in enumerate(matrix or ())]


class _TableWriter:
    """Writes polynomials as tables, and names the terms that it meets."""

    def __init__(self, states: tuple[str, ...]) -> None:
        self.states = states
        self.terms: dict[str, Any] = {}
        self._names: dict[str, str] = {}
        self._lookups: dict[Lookup, str] = {}

    def name(self, variable: str) -> str:
        if not isinstance(variable, Term):
            return variable
        if variable not in self._names:
            argument = self.table(variable.argument)
            self._names[variable] = f't.{len(self._names) + 1}'
            self.terms[self._names[variable]] = self._call(variable.function, argument)
        return self._names[variable]

    def _call(self, function: str, argument: dict[str, str]) -> dict[str, Any]:
        if not isinstance(function, LookupName):
            return {function: argument}
        name = self._lookups.setdefault(function.lookup, f'l.{len(self._lookups) + 1}')
        return {function.kind: argument, 'lookup': name}

    def lookups(self) -> dict[str, Any]:
        return {
            name: {
                'points': list(map(format_number, lookup.points)),
                'values': list(map(format_number, lookup.values)),
            }
            for lookup, name in self._lookups.items()
        }

    def table(self, polynomial: Polynomial) -> dict[str, str]:
        return {format_monomial(m, self.name): format_number(c) for m, c in polynomial.ordered()}

    def by_state(self, polynomials: Iterable[Polynomial]) -> dict[str, Any]:
        return dict(zip(self.states, map(self.table, polynomials), strict=True))

    def rate(self, rate: Polynomial) -> dict[str, str] | str:
        return self.table(rate) if rate.variables() else str(rate)

    def law(self, law: Law) -> dict[str, Any]:
        correctness = zip(self.states, law.correctness, strict=False)
        return {
            'rate': self.rate(law.rate),
            'f': self.by_state(law.f),
            'certificate': present(
                H=_symmetric(law.H),
                decay=law.decay and format_number(law.decay),
                Q=[[self.table(entry) for entry in row] for row in law.Q or ()],
                correctness={state: self.zeros(zeros) for state, zeros in correctness if zeros},
            )
            | {'contraction': self.identity(law.contraction)},
        }

    def identity(self, identity: Identity) -> dict[str, Any]:
        squares = [
            present(
                factors=[self.table(factor) for factor in square.factors],
                basis=[self.table(element) for element in square.basis],
                gram=_symmetric(square.gram),
            )
            for square in identity.squares
        ]
        return present(squares=squares, zeros=self.zeros(identity.zeros))

    def zeros(self, zeros: Iterable[Multiple]) -> list[dict[str, Any]]:
        return [{'zero': self.table(z.zero), 'times': self.table(z.multiplier)} for z in zeros]
