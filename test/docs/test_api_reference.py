"""docs/api.md is current, and the runtime's docstrings are whole.

test/design/test_public_interface.py holds the other modules' docstrings to the same.
"""

import dataclasses
import doctest
import inspect
import runpy
from types import SimpleNamespace

import pytest

import contract_observer

INTERNAL = [contract_observer.Verdict.conditions]
OBJECTS = {name: getattr(contract_observer, name) for name in contract_observer.__all__}
CALLS = {name: value for name, value in OBJECTS.items() if inspect.isfunction(value)} | {
    f'{name}.{key}': method
    for name, kind in OBJECTS.items()
    for key, method in vars(kind).items()
    if inspect.isfunction(method) and not key.startswith('_') and method not in INTERNAL
}


@pytest.fixture(scope='module')
def generator(root):
    return SimpleNamespace(**runpy.run_path(str(root / 'scripts' / 'api_reference.py')))


def test_the_page_is_what_the_docstrings_give(generator, needs):
    needs('design')
    needs('compare')
    written = generator.PAGE.read_text(encoding='utf-8')
    assert written == generator.page(), 'run: python scripts/api_reference.py'


@pytest.mark.parametrize('name', CALLS)
def test_a_call_explains_its_arguments_and_result_and_its_example_runs(name, generator):
    call = CALLS[name]
    found, signature = generator.sections(call), inspect.signature(call)
    arguments = [key for key in signature.parameters if key != 'self']
    assert list(generator.entries(found.get('Args', ''))) == arguments
    assert ('Returns' in found) == (signature.return_annotation != 'None')
    assert 'Raises' in found or not arguments
    example = doctest.DocTestParser().get_doctest(found['Example'], {}, name, None, 0)
    result = doctest.DocTestRunner(verbose=False).run(example)
    assert result.attempted and not result.failed


@pytest.mark.parametrize('kind', [*filter(dataclasses.is_dataclass, OBJECTS.values())])
def test_a_result_explains_each_field(kind, generator):
    explained = generator.entries(generator.sections(kind)['Attributes'])
    assert list(explained) == [field.name for field in dataclasses.fields(kind)]
