"""The options of `design`: the caller's, over the defaults in the model file."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from contract_observer.algebra.convert import to_polynomial
from contract_observer.algebra.polynomial import Polynomial
from contract_observer.errors import InputError
from contract_observer.file import SETS
from contract_observer.model import Model
from contract_observer.model.scope import Scope
from contract_observer.yaml_reader import Node
from contract_observer_design.analysis.plant import require_defined
from contract_observer_design.analysis.ranges import Ranges
from contract_observer_design.sos.solver import SOLVERS

L2 = Polynomial()  # as a rate: any convergence will do

_MOST_DEGREE, _MOST_REFINEMENTS = 15, 20
_OF_THE_PAPER = ('rate', 'l2', 'degree', 'sparse', 'refine', 'step')
_OFF_BY_DEFAULT = ('l2', 'sparse', 'refine')


@dataclass(frozen=True)
class Options:
    """What to design."""

    set: str | None = None
    rate: Polynomial | None = None  # zero for L2; None to let the designer choose
    fastest: bool = False
    degree: int | None = None
    sparse: bool = False
    refine: int = 0
    solver: str = 'clarabel'
    step: Fraction | None = None
    filter: bool = True
    region: bool = False  # whether to take a region that the design needs
    bounded: bool = False  # whether that guarantee will do, if no stronger one can be had


class _Argument(Node):
    """A caller's argument, which is read like an entry of the file but has no line."""

    def error(self, message: str) -> InputError:
        return InputError(f'{self.path} {message}')


def read_options(model: Model, **given: object) -> Options:
    """Merge and check the options. One that is None was not given."""
    asked = {k: _Argument(str(x), '', 0, f'--{k}') for k, x in given.items() if x is not None}
    nodes = dict(model.design)
    if 'rate' in nodes and 'set' in nodes and nodes['set'].text() == 'kalman':
        # Such a model keeps its rate for a caller whose flags need the paper's sets.
        asked = {k: x for k, x in asked.items() if k not in _OFF_BY_DEFAULT or given[k]}
        del nodes['set' if asked.keys() & {'set', *_OF_THE_PAPER} else 'rate']
    if 'rate' in asked or ('l2' in asked and asked['l2'].flag()):
        nodes = {key: node for key, node in nodes.items() if key not in ('rate', 'l2')}
    nodes |= asked
    l2 = 'l2' in nodes and nodes['l2'].flag()
    if l2 and 'rate' in nodes:
        raise nodes['l2'].error('asks for convergence without a rate. Give it or a rate, not both.')
    fastest = 'rate' in nodes and nodes['rate'].text().strip().lower() == 'max'
    may_limit = 'region' in nodes and _automatic(nodes['region'])
    readers: dict[str, Callable[[Node], Any]] = {
        'set': lambda node: _set(model, node),
        'rate': lambda node: None if fastest else _rate(model, node, may_limit),
        'degree': lambda node: _count(node, 1, _MOST_DEGREE),
        'sparse': Node.flag,
        'refine': lambda node: _count(node, 0, _MOST_REFINEMENTS),
        'solver': lambda node: node.choice(SOLVERS),
        'step': _positive,
        'filter': Node.flag,
        'region': _automatic,
    }
    values = {key: read(nodes[key]) for key, read in readers.items() if key in nodes}
    if 'accept' in nodes:
        values['bounded'] = nodes['accept'].choice(('bounded', 'none')) == 'bounded'
    for key in _OF_THE_PAPER if values.get('set') == 'kalman' else ():
        # The model's own choice of set may be overruled without a word, and so may its rate.
        if key in asked or (key in nodes and 'set' not in asked):
            raise nodes[key].error("is for the paper's sets, and not for kalman. Leave it out.")
        values.pop(key, None)
    if l2 and values.get('set') != 'kalman':
        values['rate'] = L2
    return Options(fastest=fastest, **values)


def _rate(model: Model, node: Node, may_limit: bool) -> Polynomial:
    """Read a rate: a positive number, or an expression in the inputs that is never negative."""
    expression = Scope(model.names).expression(node, () if model.discrete else model.inputs)
    try:
        rate = to_polynomial(expression)
    except InputError as error:
        raise node.error(str(error)) from None
    ranges = Ranges(model.limits)
    require_defined(ranges, rate, node)
    if not rate.variables() and not 1e-12 <= rate.constant <= 1e12:
        raise node.error('must be more than zero, from 1e-12 to 1e12. For no rate, use --l2.')
    if Ranges([*model.limits, *[rate] * may_limit]).of(rate)[0] < 0:
        raise node.error(f'may be negative. Add a region such as region: [{rate} >= 0].')
    return rate


def _set(model: Model, node: Node) -> str:
    kind = node.choice(SETS)
    if kind != 'kalman' and (kind == 'dt') != model.discrete:
        time, sets = ('discrete', 'dt') if model.discrete else ('continuous', 'ct1 or ct2')
        raise node.error(f'is {kind}, but the model is in {time} time. Use {sets}.')
    return kind


def _automatic(node: Node) -> bool:
    if isinstance(node.value, list):
        raise node.error("is auto or none. Limits go under the model's own key region.")
    return node.choice(('auto', 'none')) == 'auto'


def _count(node: Node, least: int, most: int) -> int:
    if not least <= node.integer() <= most:
        raise node.error(f'must be from {least} to {most}.')
    return node.integer()


def _positive(node: Node) -> Fraction:
    if node.number() <= 0:
        raise node.error('must be more than zero.')
    return node.number()
