"""Reads an observer file. This checks its form; `contract_observer.proof` checks its claims."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Collection, Mapping
from fractions import Fraction

from contract_observer import limits
from contract_observer.algebra.functions import PLANT_FUNCTIONS, SLOPE_FUNCTIONS
from contract_observer.algebra.lookup import INTERP, INTERP_SLOPE, Lookup, LookupName
from contract_observer.algebra.polynomial import (
    Monomial,
    Polynomial,
    Term,
)
from contract_observer.errors import InputError, excerpt
from contract_observer.file.entries import deviation, each, items, state_named
from contract_observer.file.kalman_set import read_linear, read_settings
from contract_observer.file.reduction import read_reduction
from contract_observer.file.structure import (
    FORMAT_VERSION,
    GUARANTEES,
    ORDERS,
    SETS,
    Filter,
    Handover,
    Identity,
    Law,
    Matrix,
    Multiple,
    ObserverFile,
    Square,
    Tether,
    direction,
    function,
    lump,
)
from contract_observer.files import PathLike
from contract_observer.model import Model, model_from
from contract_observer.model.reader import check_version, input_timing
from contract_observer.numbers import bounded
from contract_observer.yaml_reader import Node, read_yaml

_LAW_KEYS = ('rate', 'f', 'certificate')
_REQUIRED = ('format_version', 'proof', 'set', 'model')
_OPTIONAL = ('made', 'measurements', 'outputs', 'terms', 'covariance')
_PAPER, _PAPER_OPTIONAL = ('e', 'P', *_LAW_KEYS), ('margin', 'bounds', 'handover')
_KALMAN = ('linear', 'settings')
_SINCE_FORMAT_2 = ('guarantee', 'uncovered', 'reduction', 'filter', 'tether', 'lookups')
_CERTIFICATE_KEYS = ('H', 'decay', 'Q', 'correctness')


def read_observer(path: PathLike) -> ObserverFile:
    """Read an observer file, without checking its proof."""
    return observer_from(read_yaml(path))


def observer_from(root: Node) -> ObserverFile:
    """Build an observer file's contents from its YAML."""
    check_version(root, FORMAT_VERSION)
    if 'dynamics' in root.mapping():
        raise root.error('is a model, not an observer. Make one with `contract-observer design`.')
    kalman = root.mapping(_REQUIRED)['set'].choice(SETS) == 'kalman'
    required, optional = (_KALMAN, ()) if kalman else (_PAPER, _PAPER_OPTIONAL)
    keys = root.mapping(_REQUIRED + required, _OPTIONAL + optional + _SINCE_FORMAT_2)
    for key in (key for key in _SINCE_FORMAT_2 + _KALMAN if key in keys):
        if keys['format_version'].integer() < 2:
            raise keys[key].error('needs format_version: 2.')
    model = _in_order(model_from(keys['model'], stored=True), root)
    file = ObserverFile(
        model=model,
        set=keys['set'].choice(SETS),
        made={key: node.plain() for key, node in _entries(keys.get('made')).items()},
        guarantee=keys['guarantee'].choice(GUARANTEES) if 'guarantee' in keys else None,
        uncovered=tuple(state_named(item, model) for item in items(keys.get('uncovered'))),
    )
    if 'uncovered' in keys and not file.guarantee:
        raise keys['uncovered'].error('needs a guarantee beside it.')
    tables = _Tables(model, _entries(keys.get('terms')), _entries(keys.get('lookups')))
    if 'reduction' in keys:
        reduction = read_reduction(keys['reduction'], model, tables.table)
        file = dataclasses.replace(file, reduction=reduction)
    if kalman:
        keys['proof'].choice(('exact',))
        linear = read_linear(keys['linear'], model, tables.table)
        settings = read_settings(keys['settings'], model, linear)
        file = dataclasses.replace(file, linear=linear, settings=settings)
    else:
        file = _with_law(file, keys, tables)
    n = len(model.states)
    return dataclasses.replace(
        file,
        covariance=_symmetric(keys['covariance'], n) if 'covariance' in keys else None,
        filter=_filter(keys['filter'], model) if 'filter' in keys else None,
        tether=_tether(keys['tether'], file, tables) if 'tether' in keys else None,
    )


def _with_law(file: ObserverFile, keys: Mapping[str, Node], tables: _Tables) -> ObserverFile:
    """Add an observer of the paper's sets."""
    tables.states, n = file.states, len(file.states)
    shared = keys['certificate'].mapping()
    numerical = keys['proof'].choice(('exact', 'numerical')) == 'numerical'
    if numerical != ('margin' in keys):
        raise keys['proof'].error("must be 'numerical' with a margin, or 'exact' without one.")
    bounds = keys['bounds'].mapping(optional=file.model.measurements) if 'bounds' in keys else {}
    return dataclasses.replace(
        file,
        e=tables.by_state(keys['e']),
        P=_symmetric(keys['P'], n),
        law=tables.law(keys, ('step', 'floor', 'well_posed')),
        step=shared['step'].number() if 'step' in shared else None,
        floor=_symmetric(shared['floor'], n) if 'floor' in shared else None,
        well_posed=tables.identity(shared['well_posed']) if 'well_posed' in shared else Identity(),
        bounds={name: _bounds(node) for name, node in bounds.items()},
        handover=_handover(keys['handover'], tables) if 'handover' in keys else None,
        margin=keys['margin'].number() if numerical else None,
    )


def _entries(node: Node | None) -> dict[str, Node]:
    return node.mapping() if node else {}


def _in_order(model: Model, root: Node) -> Model:
    """Order the signals by the file's lists, since YAML tools may sort a mapping's keys."""
    ordered = {}
    for key, signals in (('measurements', model.measurements), ('outputs', model.outputs)):
        listed = [item.text() for item in items(root.mapping().get(key))]
        if sorted(listed) != sorted(signals):
            raise root.error(f'must list under {key!r} the same names as its model has.')
        ordered[key] = {name: signals[name] for name in listed}
    return dataclasses.replace(
        model, measurements=ordered['measurements'], outputs=ordered['outputs']
    )


def _symmetric(node: Node, size: int) -> Matrix:
    if size > limits.GRAM_SIZE:
        raise node.error(f'has more than the limit of {limits.GRAM_SIZE} rows.')
    rows = [[x.number() for x in items(row, k + 1)] for k, row in enumerate(items(node, size))]
    return tuple(tuple(rows[max(i, j)][min(i, j)] for j in range(size)) for i in range(size))


def _bounds(node: Node) -> tuple[Fraction | None, Fraction | None]:
    low, high = (None if side.value is None else side.number() for side in items(node, 2))
    return low, high


def _handover(node: Node, tables: _Tables) -> Handover:
    keys = node.mapping(('duration', *_LAW_KEYS), ())
    if float(keys['duration'].number()) <= 0:
        raise keys['duration'].error('must be more than zero.')
    return Handover(tables.law(keys, ()), keys['duration'].number())


def _filter(node: Node, model: Model) -> Filter:
    optional = ('initial_state', 'input_timing', 'order', 'outliers')
    keys = node.mapping(('noise', 'initial_deviation'), optional)
    start = keys['initial_state'].mapping(optional=model.states) if 'initial_state' in keys else {}
    noise = keys['noise'].mapping(model.measurements, (*model.states, *model.inputs))
    timing = keys.get('input_timing')
    return Filter(
        noise={name: deviation(entry, name in model.measurements) for name, entry in noise.items()},
        initial_state=tuple(start[x].number() if x in start else Fraction(0) for x in model.states),
        initial_deviation=tuple(map(deviation, each(keys['initial_deviation'], model.states))),
        input_timing=input_timing(timing, model.discrete) if timing else model.input_timing,
        order=int(keys['order'].choice([*map(str, ORDERS)])) if 'order' in keys else max(ORDERS),
        outliers=deviation(keys['outliers']) if 'outliers' in keys else None,
    )


def _tether(node: Node, file: ObserverFile, tables: _Tables) -> Tether:
    model = file.model
    keys = node.mapping(('rate', 'slack', 'errors', 'innovations'), ())
    return Tether(
        rate=tables.table(keys['rate']),
        slack=keys['slack'].number(),
        errors=tuple(x.number() for x in each(keys['errors'], file.compared)),
        innovations=tuple(x.number() for x in each(keys['innovations'], [*model.measurements])),
    )


def _lookup(name: str, node: Node) -> Lookup:
    if not re.fullmatch(r'l\.[0-9]{1,6}', name):
        raise node.error('must be named l.N.')
    keys = node.mapping(('points', 'values'), ())
    points, values = ([x.number() for x in keys[key].sequence()] for key in ('points', 'values'))
    try:
        return Lookup.of(points, values)
    except InputError as error:
        raise node.error(str(error)) from None


class _Tables:
    """Reads tables of coefficients as polynomials."""

    def __init__(
        self, model: Model, terms: Mapping[str, Node], lookups: Mapping[str, Node]
    ) -> None:
        self.states = model.states
        directions = map(direction, range(3 * len(model.states)))
        named = (*map(function, range(limits.FUNCTIONS)), *map(lump, range(len(model.states))))
        signals = (*model.states, *model.inputs, *model.measurements, *directions, *named)
        self.variables = {name: name for name in signals}
        self.characters = 0
        self.lookups = {name: _lookup(name, node) for name, node in lookups.items()}
        for name, node in terms.items():
            if not re.fullmatch(r't\.[0-9]{1,6}', name) or len({*node.mapping()} - {'lookup'}) != 1:
                raise node.error('must be named t.N, and hold one function with its argument.')
        # A term may use those with a lower number.
        for name in sorted(terms, key=lambda name: int(name[2:])):
            called, node = self.call(terms[name])
            argument = self.table(node)
            try:
                self.variables[name] = Term(called, argument)
            except InputError as error:
                raise node.error(str(error)) from None

    def call(self, term: Node) -> tuple[str, Node]:
        """Return a term's function and its argument."""
        for kind in (kind for kind in (INTERP, INTERP_SLOPE) if kind in term.mapping()):
            entry = term.mapping((kind, 'lookup'))
            if (name := entry['lookup'].text()) not in self.lookups:
                raise entry['lookup'].error(f'is {excerpt(name)}, which is not under lookups.')
            return LookupName(kind, self.lookups[name]), entry[kind]
        [called] = term.mapping(optional=PLANT_FUNCTIONS + SLOPE_FUNCTIONS).items()
        return called

    def table(self, node: Node) -> Polynomial:
        if isinstance(node.value, str):
            return Polynomial.of(node.number())
        if len(node.mapping()) > limits.MONOMIALS:
            raise node.error(f'has more than the limit of {limits.MONOMIALS:,} entries.')
        table: dict[Monomial, Fraction] = {}
        for key, entry in node.mapping().items():
            monomial, c = self.monomial(key, entry), entry.number()
            try:  # x*y and y*x are one monomial
                table[monomial] = bounded(table[monomial] + c) if monomial in table else c
            except InputError as error:
                raise entry.error(str(error)) from None
        return Polynomial(table)

    def monomial(self, text: str, place: Node) -> Monomial:
        powers: dict[str, int] = {}
        for factor in text.split('*') if text != '1' else ():
            name, caret, exponent = factor.partition('^')
            if name not in self.variables:
                raise place.error(f'uses {excerpt(name)}, which is neither a signal nor a term.')
            if caret and not re.fullmatch(r'[1-9][0-9]{0,2}', exponent):
                raise place.error(f'needs a whole exponent from 1 to {limits.EXPONENT}.')
            variable = self.variables[name]
            powers[variable] = powers.get(variable, 0) + int(exponent or 1)
            if sum(powers.values()) > limits.EXPONENT:
                raise place.error(f'has a degree above the limit of {limits.EXPONENT}.')
            # A short name still takes time, and a term brings its whole text.
            self.characters += max(len(variable), 40)
        if self.characters > limits.TABLE_TEXT:
            raise place.error(
                f'takes the tables beyond the limit of {limits.TABLE_TEXT:,} characters, with '
                'their terms written out. Design a simpler observer.'
            )
        return tuple(sorted(powers.items()))

    def by_state(self, node: Node) -> tuple[Polynomial, ...]:
        return tuple(map(self.table, each(node, self.states)))

    def law(self, keys: Mapping[str, Node], others: Collection[str]) -> Law:
        n = len(self.states)
        proof = keys['certificate'].mapping(('contraction',), (*_CERTIFICATE_KEYS, *others))
        zeros = proof['correctness'].mapping(optional=self.states) if 'correctness' in proof else {}
        rows = items(proof.get('Q'), n)
        return Law(
            f=self.by_state(keys['f']),
            rate=self.table(keys['rate']),
            contraction=self.identity(proof['contraction']),
            correctness=tuple(self.zeros(zeros.get(x)) for x in self.states) if zeros else (),
            H=_symmetric(proof['H'], n) if 'H' in proof else None,
            decay=proof['decay'].number() if 'decay' in proof else None,
            Q=tuple(tuple(map(self.table, items(row, n))) for row in rows) or None,
        )

    def identity(self, node: Node) -> Identity:
        keys = node.mapping(optional=('squares', 'zeros'))
        squares = tuple(map(self.square, items(keys.get('squares'))))
        return Identity(squares, self.zeros(keys.get('zeros')))

    def square(self, node: Node) -> Square:
        keys = node.mapping(('basis', 'gram'), ('factors',))
        basis = tuple(map(self.table, items(keys['basis'])))
        factors = tuple(map(self.table, items(keys.get('factors'))))
        return Square(factors, basis, _symmetric(keys['gram'], len(basis)))

    def zeros(self, node: Node | None) -> tuple[Multiple, ...]:
        entries = (item.mapping(('zero', 'times'), ()) for item in items(node))
        return tuple(Multiple(self.table(k['zero']), self.table(k['times'])) for k in entries)
