"""What may import what: read from the source, so that late imports count too."""

import ast
import graphlib
import subprocess
import sys
from collections import defaultdict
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


def module_graph():
    """Return, for each module of the two packages, those of them that it imports."""
    files = {
        '.'.join(file.relative_to(ROOT).with_suffix('').parts).removesuffix('.__init__'): file
        for file in ROOT.glob('contract_observer*/**/*.py')
    }
    graph = {}
    for module, file in files.items():
        names = imports(file.read_text(encoding='utf-8'), file.relative_to(ROOT).parts[:-1])
        graph[module] = {n if n in files else n.rpartition('.')[0] for n in names} & files.keys()
    return graph


def test_benchmarks_import_only_modules_that_exist():
    modules = module_graph().keys()

    def offends(file, name):
        is_ours = top(name) in modules
        return is_ours and name not in modules and name.rpartition('.')[0] not in modules

    assert importers(ROOT / 'benchmarks', offends) == []


def cycle_in(graph):
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def test_no_modules_import_each_other_in_a_circle():
    graph = module_graph()
    assert cycle_in(graph) is None
    writer, output = (f'contract_observer_design.logs.{name}' for name in ('bags.writer', 'output'))
    assert set(cycle_in({**graph, writer: {output}})) == {writer, output}


@pytest.mark.parametrize('depth', [2, 3])
def test_no_subpackages_import_each_other_in_a_circle(depth):
    def room(module):
        return '.'.join(module.split('.')[:depth])

    rooms = defaultdict(set)
    for module, imported in module_graph().items():
        rooms[room(module)] |= set(map(room, imported)) - {room(module)}
    assert cycle_in(rooms) is None


def test_sos_reaches_nothing_but_polynomials():
    about_polynomials = (
        *(f'contract_observer.{name}' for name in ('algebra', 'errors', 'limits', 'numbers')),
        *(f'contract_observer_design.{name}' for name in ('sos', 'arrays')),
        *(f'contract_observer_design.analysis.{n}' for n in ('calculus', 'ranges', 'relations')),
    )
    graph = module_graph()
    reached = {module for module in graph if module.startswith('contract_observer_design.sos')}
    while more := {name for module in reached for name in graph[module]} - reached:
        reached |= more
    assert 'contract_observer.algebra.polynomial' in reached
    assert [module for module in reached if not module.startswith(about_polynomials)] == []


def test_no_two_classes_share_a_name():
    places = defaultdict(list)
    for file in [*ROOT.glob('contract_observer*/**/*.py'), *ROOT.glob('benchmarks/*.py')]:
        for node in ast.walk(ast.parse(file.read_text(encoding='utf-8'))):
            if isinstance(node, ast.ClassDef):
                places[node.name].append(str(file.relative_to(ROOT)))
    assert places['Observer'] == ['contract_observer/observer.py']
    assert {name: files for name, files in places.items() if len(files) > 1} == {}
