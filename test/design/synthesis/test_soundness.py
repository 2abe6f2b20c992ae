"""Proved files against an oracle that shares no code with the designer or the checker."""

import copy
import random
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import yaml

from contract_observer import InputError, shipped
from contract_observer.algebra.polynomial import Polynomial
from contract_observer.file import observer_from, read_observer
from contract_observer.model import read_model
from contract_observer.proof import check
from contract_observer.shipped import plants
from contract_observer.step.python_code import compile_formula
from contract_observer.yaml_reader import parse_yaml
from contract_observer_design.analysis.plant import Plant
from contract_observer_design.sos import Interior
from contract_observer_design.synthesis.certificate import certify
from contract_observer_design.synthesis.options import Options
from contract_observer_design.synthesis.search import Search

DUMPER = getattr(yaml, 'CSafeDumper', yaml.SafeDumper)
LOOKUPS = Path(__file__).parents[2] / 'runtime' / 'core' / 'lookups'


def document_of(config, plant):
    folder = {'battery': LOOKUPS, 'wheeled_robot': LOOKUPS.with_name('format_2')}.get(plant, config)
    return yaml.safe_load((folder / f'{plant}.observer.yaml').read_text())


def points(tables, model, draw, count, decades):
    """Yield states, inputs and measurements of every size, within the region."""
    names = (*tables.states, *tables.inputs, *tables.measurements)
    region = compile_formula({'v': names}, [side.expression for side in model.region])
    for _ in range(400 * count):
        values = draw.choice([-1, 1], len(names)) * 10 ** draw.uniform(-2, decades, len(names))
        values[draw.random(len(names)) < 0.15] = 0
        point = dict(zip(names, values))
        for name, (low, high) in tables.document.get('bounds', {}).items():
            point[name] = np.clip(point[name], float(low or '-inf'), float(high or 'inf'))
        if min(region(values), default=0) >= 0:
            yield np.array([point.pop(x) for x in tables.states]), point
            if not (count := count - 1):
                return


def is_correct(tables, model, z, signals):
    arguments, u = {'z': model.states, 'u': model.inputs}, [signals[name] for name in model.inputs]
    a = np.array(compile_formula(arguments, model.dynamics.values())(z, u))
    y = compile_formula(arguments, model.measurements.values())(z, u)
    f = tables.side('f', z, {**signals, **dict(zip(model.measurements, y))})
    wanted = tables.side('e', a, {}) if model.discrete else tables.jacobian('e', z, {}) @ a
    return np.allclose(f, wanted, rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize(
    'plant', [name for name in plants() if not read_observer(shipped.plant(name).observer).linear]
)
def test_a_proved_observer_contracts_at_points_out_to_a_million(config, oracle, plant):
    tables = oracle(yaml.safe_load((config / f'{plant}.observer.yaml').read_text()))
    model, draw = read_model(config / f'{plant}.yaml'), np.random.default_rng(0)
    for decades in (1, 6):
        assert min(tables.slack(*p) for p in points(tables, model, draw, 40, decades)) > -1e-9
    assert all(is_correct(tables, model, *p) for p in points(tables, model, draw, 10, 1))


def places(value, path=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            if key not in ('made', 'noise', 'simulation', 'design', 'format_version', 'filter'):
                yield from places(value[key], (*path, key))
    elif re.search(r'\d', str(value)):
        yield path


def mutate(document, draw):
    """Change one number, one exponent or one term."""
    *path, key = draw.choice(list(places(document)))
    parent = document
    for step in path:
        parent = parent[step]
    text, kind = parent[key], draw.choice(['number', 'number', 'exponent', 'drop', 'add'])
    if kind == 'number' or isinstance(parent, list) or 'model' in path or not path:
        found = draw.choice(list(re.finditer(r'\d+\.?\d*', text)))
        factor = draw.choice([0, 2, 10, Fraction(1, 2), 1 + Fraction(1, 10**12)])
        changed = f'{float(Fraction(found[0]) * factor or 1 - factor):.15g}'
        parent[key] = text[: found.start()] + changed + text[found.end() :]
    elif kind == 'add':
        parent[f'{draw.choice(document["model"]["states"])}^{draw.randint(1, 3)}'] = '1e-9'
    else:
        del parent[key]
        if kind == 'exponent':
            parent[f'{key}*{key.split("*")[0]}'] = text


@pytest.mark.parametrize(
    'plant',
    ['fan_arcak', 'pendulum', 'henon', 'two_tanks', 'wheeled_robot', 'nonlinear_rc', 'battery'],
)
def test_no_change_that_makes_the_claim_false_is_accepted(config, oracle, plant):
    original = document_of(config, plant)
    draw, numbers, refused = random.Random(plant), np.random.default_rng(0), 0
    for _ in range(60):
        document = copy.deepcopy(original)
        mutate(document, draw)
        try:
            file = observer_from(parse_yaml(yaml.dump(document, Dumper=DUMPER), 'changed'))
        except InputError:
            continue
        if check(file).proof == 'invalid':
            refused += 1
            continue
        # Some changes are harmless, such as a narrower region. The claim must then still be true.
        tables = oracle(document)
        for z, signals in points(tables, file.model, numbers, 20, 1):
            assert tables.slack(z, signals) > -1e-9 and is_correct(tables, file.model, z, signals)
    assert refused > 30


@pytest.mark.parametrize('plant', ['fan_arcak', 'henon', 'nonlinear_rc', 'battery'])
def test_the_oracle_and_the_checker_both_catch_an_inflated_rate(config, oracle, plant):
    document = document_of(config, plant)
    document['rate'] = str(float(document['rate']) * 10)
    file, tables = observer_from(parse_yaml(yaml.dump(document), 'changed')), oracle(document)
    samples = points(tables, file.model, np.random.default_rng(0), 100, 1)
    assert min(tables.slack(*p) for p in samples) < -1e-3 and check(file).proof == 'invalid'


@pytest.mark.parametrize('region', ['0 <= soc <= 1.0001', '-0.0001 <= soc <= 1', '0 <= soc'])
def test_a_proof_through_a_table_ends_where_the_table_does(config, oracle, region):
    document = document_of(config, 'battery')
    document['model']['region'] = [region]
    file = observer_from(parse_yaml(yaml.dump(document), 'changed'))
    flat = np.array([-0.00005 if region.startswith('-') else 1.00005, 0])
    assert oracle(document).slack(flat, {'i': 0, 'volt': 4}) < -1e-3
    assert 'may be negative' in check(file).reason


def test_a_point_that_is_only_nearly_feasible_is_marked_numerical(config):
    found = Search(Plant(read_model(config / 'pendulum.yaml')), Options()).first(Polynomial.of(40))
    cone, inside = found.interior.cone, found.interior.point
    outside = inside + np.random.default_rng(0).normal(size=cone.size) * 1e-2
    for _ in range(60):  # bisect to a point 1e-9 beyond the boundary
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if cone.margin(middle) > -1e-9 else (inside, middle)
    file = certify(found.problem, Interior(cone, outside, strict=False), outside, {})
    assert (check(file).proof, 1e-9 <= file.margin <= 1e-8) == ('numerical', True)
