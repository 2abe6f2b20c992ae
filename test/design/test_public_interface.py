"""The public names: that they keep the first release's promises, and are documented."""

import dataclasses
import doctest
import importlib
import inspect
import re
import runpy
from pathlib import Path

import pytest

from contract_observer_design import PUBLIC

HERE = Path(__file__).parent
NEEDS = {'demo': 'ros', **dict.fromkeys(('compare', 'Comparison', 'Row', 'Tuning'), 'compare')}
# The runtime's own names are documented with it.
DOCUMENTED = [
    (module, name)
    for module, names in PUBLIC.items()
    for name in names
    if name not in PUBLIC['contract_observer']
]


def section(value, title):
    """Return the names that a section of a docstring explains."""
    body = inspect.getdoc(value).partition(f'\n{title}:\n')[2].partition('\n\n')[0]
    return re.findall(r'^    (\w+):', body, re.M)


def test_whatever_the_first_release_promised_still_holds(needs):
    needs('compare')
    interface = runpy.run_path(str(HERE / 'interface.py'))
    promised, today = (HERE / 'release_1.txt').read_text().splitlines(), set(interface['facts']())
    assert len(promised) > 400
    assert [fact for fact in promised if fact not in today] == []
    assert all(set(names) <= set(PUBLIC[module]) for module, names in interface['NAMES'].items())


@pytest.mark.parametrize(('module', 'name'), DOCUMENTED)
def test_a_public_name_is_documented_and_its_example_runs(
    module, name, needs, tmp_path, monkeypatch
):
    needs(NEEDS.get(name))
    value = getattr(importlib.import_module(module), name)
    if inspect.isclass(value):
        assert section(value, 'Attributes') == [field.name for field in dataclasses.fields(value)]
        return
    assert section(value, 'Args') == list(inspect.signature(value).parameters)
    assert section(value, 'Raises') and '\nReturns:\n' in inspect.getdoc(value)
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(value.__doc__, {}, name, None, 0)
    result = doctest.DocTestRunner(verbose=False).run(example)
    assert result.attempted and not result.failed
