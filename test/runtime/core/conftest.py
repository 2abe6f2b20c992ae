import pytest
import yaml

from contract_observer.shipped import config_folder


@pytest.fixture
def write(tmp_path):
    """Write text, bytes or a YAML document to a file, and return its path."""

    def write(content, name='file.yaml'):
        if isinstance(content, dict):
            content = yaml.safe_dump(content, sort_keys=False, allow_unicode=True)
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture(scope='session')
def config():
    return config_folder()


@pytest.fixture
def by_hand():
    """An observer for z' = -(0.1 + w^2) z, whose proof is just -2 F - 2 (0.1) = 2 w^2."""
    return {
        'format_version': 1,
        'proof': 'exact',
        'set': 'ct1',
        'rate': '0.1',
        'model': {
            'name': 'by_hand',
            'states': ['z'],
            'inputs': ['w'],
            'dynamics': {'z': '-(0.1 + w^2)*z'},
            'measurements': {},
        },
        'e': {'z': {'z': '1'}},
        'f': {'z': {'z': '-0.1', 'w^2*z': '-1'}},
        'P': [['1']],
        'certificate': {'contraction': {'squares': [{'basis': [{'d.1*w': '1'}], 'gram': [['2']]}]}},
    }
