"""One limit on work holds for a whole model, however the work is spread over its entries."""

import json

import pytest

from contract_observer import InputError, limits
from contract_observer.model import model_from
from contract_observer.yaml_reader import parse_yaml

STATES = [f'x{k}' for k in range(200)]
LONG = '0.' + '1234567' * 140


def read(formula, count=200, **more):
    """Read a model in which `formula(k)` gives each of the first `count` states its dynamics."""
    dynamics = {x: formula(k) if k < count else '0' for k, x in enumerate(STATES)}
    document = {'name': 'm', 'states': STATES, 'dynamics': dynamics, 'measurements': {}, **more}
    return model_from(parse_yaml(json.dumps(document), 'm.yaml'))


def total(pattern, count):
    return '+'.join(pattern.format(k + 1) for k in range(count))


@pytest.mark.parametrize(
    'formula',
    [
        lambda k: f'(x0 + x1 + x2 + {k + 2})^14',
        lambda k: total('x{}', 199) + '+x0' * 5000,
        lambda k: total(f'sin(x0 + {{}}/{k + 1})', 800),
        lambda k: total(f'sin({{}}/{1009 + k})', 300),
        lambda k: total(f'{{}}*a/a*{k + 1}', 400),
    ],
    ids=['powers', 'tokens', 'terms', 'constants', 'digits'],
)
def test_entries_that_each_pass_are_refused_together(formula):
    parameters = {'a': LONG}
    assert read(formula, 1, parameters=parameters).equations.a[0]
    with pytest.raises(InputError, match=rf'm.yaml:1: dynamics.*limit of {limits.MODEL_WORK:,}'):
        _ = read(formula, parameters=parameters).equations


@pytest.mark.parametrize(
    ('step', 'message'),
    [
        ('d{0}*d{0}', 'degree above 64'),
        ('d{0}*(x{0} + 1)', 'too many terms'),
        ('sin(d{0}) + cos(d{0}) + exp(d{0}) + tanh(d{0})', 'nested too deeply'),
        (f'd{{0}}*{LONG} + 1', 'more than 1000 digits'),
    ],
)
def test_definitions_that_double_are_refused(step, message):
    definitions = {'d0': 'x0 + 1'} | {f'd{k + 1}': step.format(k) for k in range(25)}
    with pytest.raises(InputError, match=message):
        _ = read(lambda k: 'd25', definitions=definitions).equations


def test_a_shared_definition_is_paid_for_once():
    model = read(lambda k: 'shared', definitions={'shared': '(x0 + x1 + x2 + 2)^14'})
    assert [len(a.table) for a in model.equations.a] == [680] * 200


def test_a_model_too_large_to_prove_is_still_read_and_names_the_entry_at_fault():
    model = read(lambda k: '(1 + x0 + x1 + x2 + x3)^60' if k == 3 else 'pi*x0', 5)
    assert model.dynamics['x3'].symbols == {'x0', 'x1', 'x2', 'x3'}
    with pytest.raises(InputError, match=r'dynamics\.x3 has too many terms'):
        _ = model.equations
