import errno
import os
import re
from fractions import Fraction

import pytest

from contract_observer import InputError, limits
from contract_observer.files import atomic_write
from contract_observer.model import read_model
from contract_observer.numbers import format_number, parse_number
from contract_observer.yaml_reader import read_yaml

MODEL = """name: spring
states: [θ, on]
inputs: [n]
parameters:
  no: 5e-06
dynamics:
  θ: on
  on: -no*θ + n
measurements:
  y: θ
"""


@pytest.mark.parametrize(
    'saved',
    [
        MODEL.encode('utf-8-sig'),
        MODEL.encode('utf-16'),
        MODEL.encode('utf-16-be'),
        MODEL.encode('utf-32'),
        MODEL.replace('\n', '\r\n').encode(),
        MODEL.replace('\n', '\r').encode(),
        MODEL.replace('\n  ', '\n\t').encode(),
        MODEL.replace(': ', ':\t').encode(),
        MODEL.replace(' ', '\u00a0').encode(),
        MODEL.replace('-', '\u2212').encode(),
        ('---\n' + MODEL + '...\n').encode(),
        '# caf\xe9\n'.encode('cp1252') + MODEL.encode(),
    ],
    ids=range(12),
)
def test_a_file_reads_the_same_however_it_was_saved(write, saved):
    model = read_model(write(saved))
    assert (model.states, model.inputs, *model.measurements) == (('θ', 'on'), ('n',), 'y')
    assert model.equations.a[1].table == {(('θ', 1),): Fraction(-5, 10**6), (('n', 1),): 1}


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        ('a: 1\nb: 2\na: 3\n', 'file.yaml:3: a is given twice, first on line 1'),
        ('a:\n  b: 1\n\tc: 2\n', 'file.yaml:3: this line is indented with a tab'),
        ('a: [1, 2\nb: 3\n', 'file.yaml:2: this is not valid YAML'),
        ('a: 1\n---\nb: 2\n', 'second YAML document'),
        ('# nothing\n', 'the file is empty'),
        ('a: *b\n', 'before an anchor defines it'),
        ('a: &a [*a]\n', 'before an anchor defines it'),
        ('[' * 100, 'nested more than'),
        ('[' * 100_000, 'nest'),
        ('a: 1\0\0\0\0\0\0b\0', 'binary'),
        (
            'a0: &a0 [x]\n' + ''.join(f'a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n' for k in range(40)),
            'values, aliases included',
        ),
        ('a: &a 1\nb: [' + '*a, ' * 2000 + ']', 'aliases'),
    ],
    ids=range(12),
)
def test_a_faulty_file_is_explained(write, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_yaml(write(text))


def test_a_file_beyond_the_size_limit_is_refused(write):
    with pytest.raises(InputError, match='larger than 16 MiB'):
        read_yaml(write(b'#' * (limits.FILE_BYTES + 1)))


def test_a_name_in_a_legacy_code_page_is_not_guessed(write):
    with pytest.raises(InputError, match='Save the file as UTF-8'):
        read_model(write(MODEL.encode('cp1253')))


def test_tags_construct_nothing_and_merge_keys_merge(write):
    text = 'a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}\nc: !!python/object/apply:os.getcwd []\n'
    document = read_yaml(write(text)).plain()
    assert (document['b'], document['c']) == ({'x': '1', 'y': '3'}, [])


@pytest.mark.parametrize('value', ['0', '-3', '1/3', '-0.001', '12.5', '7/1250', '-22/7', '1e-45'])
def test_a_number_survives_being_written(value):
    assert parse_number(format_number(Fraction(value))) == Fraction(value)


@pytest.mark.parametrize('failure', [KeyboardInterrupt(), OSError(errno.ENOSPC, 'No space left')])
def test_a_write_that_fails_leaves_the_old_file_and_no_other(write, tmp_path, failure):
    path = write('old')
    with pytest.raises((KeyboardInterrupt, InputError)), atomic_write(path) as file:
        file.write('new')
        raise failure
    assert (path.read_text(), os.listdir(tmp_path)) == ('old', [path.name])


def test_a_write_goes_through_a_link_and_keeps_the_mode(write, tmp_path):
    path, link = write('old'), tmp_path / 'link'
    path.chmod(0o640)
    link.symlink_to(path)
    with atomic_write(link) as file:
        file.write('new')
    assert (path.read_text(), path.stat().st_mode & 0o777, link.is_symlink()) == (
        'new',
        0o640,
        True,
    )
