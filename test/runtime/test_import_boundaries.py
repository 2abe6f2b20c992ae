"""What the runtime may import: read from the source, so that late imports count too."""

import ast
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

ROOT = Path(__file__).resolve().parents[2]
RUNTIME = ROOT / 'contract_observer'
PLAIN = {*sys.stdlib_module_names, 'contract_observer', 'numpy', 'yaml'}
LAUNCH_LOGIC = 'contract_observer.ros.launching'


def imports(source, package):
    """Return the absolute dotted name of everything that the source imports."""
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            module = (*base, node.module) if node.module else base
            names.update('.'.join((*module, alias.name)) for alias in node.names)
    return names


def importers(folder, offends):
    """Return 'file: name' for each import under the folder that `offends(file, name)`."""
    files = sorted(folder.rglob('*.py'))
    assert files
    return [
        f'{file.relative_to(ROOT)}: {name}'
        for file in files
        for name in imports(file.read_text(encoding='utf-8'), file.relative_to(ROOT).parts[:-1])
        if offends(file, name)
    ]


def under_ros(file):
    return RUNTIME / 'ros' in file.parents


def top(name):
    return name.partition('.')[0]


@pytest.mark.parametrize(
    ('source', 'expected'),
    [
        ('def late():\n    import scipy.linalg as la', {'scipy.linalg'}),
        ('from ..ros import loopback', {'contract_observer.ros.loopback'}),
        ('from . import fields', {'contract_observer.stream.fields'}),
    ],
)
def test_the_scan_sees_late_and_relative_imports(source, expected):
    assert imports(source, ('contract_observer', 'stream')) == expected


def test_outside_ros_the_runtime_imports_only_numpy_and_yaml():
    def offends(file, name):
        reaches_ros = f'{name}.'.startswith('contract_observer.ros.')
        return not under_ros(file) and (top(name) not in PLAIN or reaches_ros)

    assert importers(RUNTIME, offends) == []


def test_the_nodes_import_only_what_package_xml_declares():
    manifest = ElementTree.parse(ROOT / 'package.xml')
    declared = PLAIN | {entry.text for entry in manifest.iter('exec_depend')}
    assert importers(RUNTIME / 'ros', lambda file, name: top(name) not in declared) == []


@pytest.mark.parametrize('package', ['contract_observer', 'contract_observer_design'])
def test_only_launch_files_reach_the_launch_library(package):
    def offends(file, name):
        allowed = file == RUNTIME / 'ros' / 'launching.py'
        return name.startswith(LAUNCH_LOGIC) or (
            top(name) in ('launch', 'launch_ros') and not allowed
        )

    assert importers(ROOT / package, offends) == []


def test_loading_and_stepping_an_observer_loads_nothing_but_numpy_and_yaml():
    script = (
        'import sys, numpy, yaml\n'
        'before = set(sys.modules)\n'
        'import contract_observer\n'
        'observer = contract_observer.load(sys.argv[1])\n'
        'observer.step(0.0, [0.0], [1.0])\n'
        'observer.step(0.002, [0.0], [1.0])\n'
        'print(*set(sys.modules) - before)\n'
    )
    command = [sys.executable, '-c', script, ROOT / 'config' / 'pendulum.observer.yaml']
    loaded = subprocess.check_output(command, cwd=ROOT, text=True).split()
    assert 'contract_observer' in loaded
    assert {top(name) for name in loaded} <= PLAIN
