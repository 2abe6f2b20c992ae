"""The reader of parameter files, against rclpy's own."""

import random

import pytest
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.parameter import Parameter

from contract_observer.stream.sections import read_sections

NODES = ['/obs', '/arm/obs', '/arm/left/obs', '/base/other']
PATTERNS = ['/**', '/**', '**', '/*', 'obs', '/obs', '/**/obs', '/*/obs', '/arm/**', '/arm/*']
PATTERNS += ['/arm/obs', 'arm/obs', '/arm/*/obs', '/**/left/**', '/base/**', '/*/*', '/arm/obs/**']
KEYS = ['a', 'b', 'c', 'a.b', 'b.c', 'a.b.c']
VALUES = 'y n Yes oFF ON True tRue 1 -7 +3 010 09 0x1F 0b11 1_000 1e3 5e-06 1. .5 1.5.2 0x1p3 -0'
VALUES += ' .inf -.INF inf nan .NaN 1e999 1e-320 0e999 99999999999999999999 ~ null a/b 1:30 0o7'
VALUES = [*VALUES.split(), "'1'", '"y"', "''", '!!str 5', '[1, 2]', '[a, b]', '[1.5, 2e0]']
REFUSED = ['[1, a]', '[1, 2.5]', '']


def parameters(rng, indent):
    lines = []
    for _ in range(rng.randint(1, 3)):
        if indent < 12 and rng.random() < 0.35:
            lines += [f'{" " * indent}{rng.choice(KEYS)}:', *parameters(rng, indent + 2)]
        else:
            value = rng.choice(REFUSED if rng.random() < 0.003 else VALUES)
            lines.append(f'{" " * indent}{rng.choice(KEYS)}: {value}')
    return lines


def random_file(rng):
    lines = []
    for _ in range(rng.randint(1, 5)):
        if rng.random() < 0.3:
            lines.append(rng.choice(['/arm', 'arm', '/**', '/arm/left', '/*', '/', '/arm/']) + ':')
            for name in rng.choices(['obs', '**', '*', 'left/obs', 'other'], k=rng.randint(1, 3)):
                lines += [f"  '{name}':", '    ros__parameters:', *parameters(rng, 6)]
        else:
            lines += [f"'{rng.choice(PATTERNS)}':", '  ros__parameters:', *parameters(rng, 4)]
        lines += ['---'] * (rng.random() < 0.05)
    return '\n'.join(lines).removesuffix('---') + '\n'


def by_rclpy(context, path, node):
    namespace, _, name = node.rpartition('/')
    arguments = ['--ros-args', '--params-file', str(path)]
    handle = rclpy_implementation.Node(name, namespace, context.handle, arguments, False, False)
    try:
        given = handle.get_parameters(Parameter).items()
        return {name: p.value for name, p in given if p.value is not None}
    finally:
        handle.destroy_when_not_in_use()


@pytest.fixture
def context(ros_context, bench):
    """The bench's node keeps the middleware up, which makes each further node cheap."""
    return ros_context


def test_each_node_gets_from_a_random_file_what_rclpy_gives_it(context, tmp_path):
    rng, path, compared, refused = random.Random(0), tmp_path / 'p.yaml', 0, 0
    for _ in range(300):
        path.write_text(random_file(rng))
        file = read_sections(path)
        for node in rng.sample(NODES, 2):
            try:
                expected = by_rclpy(context, path, node)
            except RuntimeError:
                assert file.refusals, path.read_text()
                refused += 1
                continue
            ours = {name: entry.value for name, entry in file.of(node).items()}
            assert not file.refusals, path.read_text()
            assert repr(sorted(ours.items())) == repr(sorted(expected.items())), path.read_text()
            compared += bool(expected)
    assert compared > 300 and refused > 5


@pytest.mark.parametrize(
    'text',
    [
        '/**:\n  ros__parameters: {a: &x 1, b: *x}\n',
        'version: 1\n/**:\n  ros__parameters: {a: 1}\n',
        '/arm:\n  /obs:\n    ros__parameters: {a: 1}\n',
        'my-node:\n  ros__parameters: {a: 1}\n',
        'ros__parameters: {a: 1}\n',
        'other:\n  ros__parameters:\nobs:\n  ros__parameters: {a: 1}\n',
        'obs:\n  ros__parameters: {a: {}, b: 1}\n',
    ],
)
def test_what_rclpy_refuses_is_said_to_be_refused(text, context, tmp_path):
    (tmp_path / 'p.yaml').write_text(text)
    with pytest.raises(RuntimeError):
        by_rclpy(context, tmp_path / 'p.yaml', '/obs')
    assert read_sections(tmp_path / 'p.yaml').refusals
